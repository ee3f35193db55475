"""Syntax, imports and exports of a package's JavaScript."""

import pytest

from support.packages import RENDER, app

LIBRARY = {"lib.js": "export function draw() {}\nexport const render = draw;\nexport const N = 1;"}


def app_with_main(source, **files):
    """Return an app with `source` as main.js, the library, and a NAME.js for each keyword."""
    scripts = {f"{name}.js": text for name, text in files.items()}
    return app(files={**LIBRARY, "main.js": source, **scripts})


@pytest.mark.parametrize(
    "source",
    [
        "export async function render() {}",
        "export const render = () => ({});",
        "export const a = 1, render = function () {};",
        "export let render; render = () => 1;",
        "function render() {}\nexport { render };",
        "const draw = () => 1; export { draw as render };",
        "export const { render } = makeApp();",
        "export const render = memoize(() => 1);",
        "export { render } from './lib.js';",
        "export { draw as render } from './lib.js';",
        "export * from './lib.js';",
        "import { draw } from './lib.js'; export { draw as render };",
        "#!/usr/bin/env qjs\nexport function render() {}",
        "\ufeffexport function render() {}\r\n",
        "export function render() { return a?.b ?? 10n + '\0'; }",
    ],
)
def test_every_form_of_export_is_recognised(check, source):
    assert check(app_with_main(source), "--strict").outcome == (0,)


@pytest.mark.parametrize(
    ("source", "code"),
    [
        ("// export function render() {}", "entry-not-exported"),
        ("/*\nexport function render() {}\n*/", "entry-not-exported"),
        ("const s = `\nexport function render() {}\n`;", "entry-not-exported"),
        ("function render() {}", "entry-not-exported"),
        ("export default function render() {}", "entry-not-exported"),
        ("function render() {}; export { render as draw };", "entry-not-exported"),
        ("export * from './main.js';", "entry-not-exported"),
        ("export const render = 42;", "export-not-function"),
        ("const o = {}; export { o as render };", "export-not-function"),
        ("export class render {}", "export-not-function"),
        ("export { N as render } from './lib.js';", "export-not-function"),
        ("export * as render from './lib.js';", "export-not-function"),
        (RENDER + "import './gone.js';", "file-missing"),
        (RENDER + "import './lib';", "file-missing"),
        (RENDER + "import '../lib.js';", "path-escapes"),
        (RENDER + "import 'lodash';", "import-not-relative"),
        (RENDER + "import { drew } from './lib.js';", "import-not-exported"),
        (RENDER + "import lib from './lib.js';", "import-not-exported"),
    ],
)
def test_what_the_host_could_not_load_or_call_is_an_error(check, source, code):
    assert check(app_with_main(source)).outcome == (1, code)


@pytest.mark.parametrize(("key", "function"), [("api", "init"), ("cli", "main")])
def test_each_entry_point_must_export_its_function(check, key, function):
    result = check(app(entry_points={"gui": "main.js", key: "main.js"}))
    assert f'"{function}"' in result.diagnostic("entry-not-exported")["message"]


@pytest.mark.parametrize(
    ("source", "line", "column"),
    [
        ("let é = 'é' +;", 2, 14),
        ("let a; let a;", 2, 13),
        ("x = /(/;", 2, 5),
        ("export { nothing };", 2, 10),
    ],
)
def test_a_syntax_error_in_an_imported_file_has_its_line_and_column(check, source, line, column):
    result = check(app_with_main(RENDER + "import './other.js';", other=f"// first\r\n{source}"))
    diagnostic = result.diagnostic("script-syntax")
    position = (diagnostic["file"], diagnostic["line"], diagnostic["column"])
    assert position == ("other.js", line, column)


@pytest.mark.parametrize("source", ["with (a) {}", "/* open", "`open", "return 1;", "a = 010;"])
def test_sloppy_mode_and_unterminated_code_are_syntax_errors(check, source):
    assert check(app_with_main(RENDER + source)).outcome == (1, "script-syntax")


@pytest.mark.parametrize(
    "hidden",
    [
        "/*\nexport function f() {}\n*/",
        "const s = `\nexport function f() {}\n`;",
        "/*\nexport { f };\n*/",
        "export { f as g };",
    ],
)
def test_an_imported_name_in_a_comment_or_string_is_not_exported(check, hidden):
    files = app_with_main(
        RENDER + "import { f } from './other.js';", other=f"function f() {{}}\n{hidden}"
    )
    assert check(files).outcome == (1, "import-not-exported")


@pytest.mark.parametrize(
    "statement",
    [
        "import\n'./gone.js';",
        "/* why */ import './gone.js';",
        "// import './lib.js';\nexport\n  * from './gone.js';",
        "import // why\n'./gone.js';",
        "export {\n  a\n} from\n'./gone.js';",
        "function f() {}\nexport * from /* why */ './gone.js';\nf();",
    ],
)
def test_an_import_is_found_however_it_is_laid_out(check, statement):
    files = app_with_main(RENDER + "import './other.js';", other=statement)
    assert check(files).errors == ["file-missing"]


def test_a_file_that_nothing_imports_is_not_checked(check):
    assert check(app_with_main(RENDER, notes="this is not JavaScript")).code == 0


def test_imports_may_form_a_cycle(check):
    files = app_with_main(RENDER + "import './other.js';", other="import './main.js';")
    assert check(files).code == 0


def test_commonjs_is_named_as_the_cause(check):
    result = check(app_with_main("module.exports = { render() {} };"))
    hint = result.diagnostic("entry-not-exported")["hint"]
    assert "module.exports is CommonJS" in hint
    assert hint.endswith("use `export`")


@pytest.mark.parametrize("data", [RENDER.encode("utf-16"), (RENDER + "'é'").encode("cp1252")])
def test_a_script_that_is_not_utf8_is_an_encoding_error(check, data):
    assert check(app_with_main(data)).outcome == (1, "script-encoding")


@pytest.mark.parametrize("call", ["require('./lib.js')", "import('./lib.js')"])
def test_require_and_dynamic_import_are_warnings(check, call):
    assert check(app_with_main(RENDER + call)).warnings == ["loader-unavailable"]


def test_code_is_never_run(check):
    assert check(app_with_main(RENDER + "for (;;) {}")).code == 0
    assert check(app_with_main(RENDER + "throw new Error('ran');")).code == 0


KEYWORDS = """
    await break case catch class const continue debugger default delete do else enum export extends
    false finally for function if import in instanceof let new null return static super switch this
    throw true try typeof undefined var void while with yield as from async of get
    """.split()


def test_any_word_may_name_an_export(check):
    exported = ", ".join(f"a as {word}" for word in KEYWORDS)
    imported = ", ".join(f"{word} as _{word}" for word in KEYWORDS)
    files = {
        "words": f"const a = 1;\nexport {{ /* {{ */ {exported} }};",
        "again": f"export {{ {', '.join(KEYWORDS)} }} from './words.js';",
        "whole": "export * as void from './again.js';",
    }
    source = f"import {{ {imported} }} from './again.js'; import {{ void as v }} from './whole.js';"
    assert check(app_with_main(source + RENDER, **files), "--strict").outcome == (0,)


@pytest.mark.parametrize("name", ["finally", "Catch", "other"])
def test_a_missing_name_is_caught_beside_a_keyword(check, name):
    source = f"import {{ catch as c, {name} as n }} from './words.js';" + RENDER
    result = check(app_with_main(source, words="const a = 1; export { a as catch };"))
    assert result.errors == ["import-not-exported"]
    assert f'export "{name}"' in result.diagnostic("import-not-exported")["message"]
