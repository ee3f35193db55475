// my edit
