export function render() { return {}; }
