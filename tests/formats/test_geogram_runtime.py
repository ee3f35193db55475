"""The warnings about code that would fail inside Geogram."""

import pytest

from support.packages import RENDER, app, extension

EVERY_PERMISSION = ["storage", "network", "host_read", "host_write"]
SAVE = "export function save() {}\n"


def with_entry_point(source, package=extension, **fields):
    """Return a package whose main.js has `source` after a one-line `render`."""
    fields = {"permissions": EVERY_PERMISSION, **fields}
    return package(files={"main.js": RENDER + source}, **fields)


def with_imported_file(source):
    """Return an extension that imports `source`.

    Unlike an entry point, an imported file is parsed only if a text search finds something suspect
    in it.
    """
    files = {"main.js": RENDER + "import './lib.js';", "lib.js": source}
    return extension(files=files, permissions=EVERY_PERMISSION)


def column(*children):
    """Return a module that builds a Column widget with these children."""
    return f'export const view = () => ({{ type: "Column", children: [{", ".join(children)}] }});'


# Sources for each diagnostic code. A "|" marks the position of the expected warning.
MISTAKES = {
    "api-unknown": [
        "geogram.storage.|readd('a');",
        "geogram.|storge.read('a');",
        "globalThis.geogram.app.|nam;",
        "const { storage } = geogram; storage.|readd('a');",
        "const s = geogram.storage; export const f = () => s.|readd('a');",
        "const { ui: { |toast } } = geogram;",
        "geogram.events.on(|'app:resume', () => {});",
    ],
    "host-unavailable": ["geogram.host.read(|'chat', 'a');"],
    "argument-refused": [
        "geogram.network.fetch(|'http://example.org');",
        "geogram.network.fetch(|`http://example.org/${1}`);",
        "const BASE = 'http://example.org/'; geogram.network.fetch(|BASE + 'a' + 1);",
        "geogram.network.fetch(|'/api');",
        "geogram.network.fetch(|'https://192.168.1.1/a');",
        "geogram.network.fetch(|'https://localhost:8080');",
        "geogram.network.fetch('https://example.org', { timeout: |90000 });",
        "geogram.network.fetch('https://example.org', { body: |{} });",
        "geogram.storage.read(|'../a');",
        "geogram.storage.list(|'/etc');",
        "geogram.storage.write('a', |{ a: 1 });",
        "|geogram.storage.write('a');",
        "geogram.host.read('tracker', |'a/../../b');",
        "geogram.host.write('tracker', |'log.txt', '');",
        "geogram.ui.showMessage('a', |'danger');",
        "geogram.ui.showDialog(|{ title: 'a' });",
        "geogram.events.on('app:paused', |'save');",
    ],
    "global-absent": [
        "export const get = () => |fetch('https://example.org');",
        "|window.a = window.b;",
        "export const f = (a) => a ? |document.title : 1;",
        "|localStorage.getItem('a');",
        "new |XMLHttpRequest();",
        "|globalThis.fetch('a');",
        "function f(window) {}\nif (|window) f();",
        "|fetch('a'); if (typeof fetch) {}",
        "try { const answer = |fetch('a'); } catch {}",
        "if (typeof window !== 'undefined') {}\n|localStorage.clear();",
    ],
    "syntax-too-new": [
        "let a; a |??= 1; a ||= 2;",
        "const a = |1_000;",
        "const a = |0xff_ff;",
        "class A { |x = 1; }",
        "class A extends Object {\n  f() {\n    a = 1;\n  }\n\n  |static x\n}",
        "class A { |static {} }",
        "class A { |#f() {} }",
        "async function f() { await 1; }\nconst a = |await f();",
        "try {\n  |await 1;\n} catch {}",
    ],
    "widget-unknown": [
        column("{ type: |'Txt' }"),
        column("1 ? null : { type: |'Blink' }"),
        column("...[].map((a) => ({ type: |'Item' }))"),
        "export const a = { type: |'Colum', children: [{ 'type': 'Text' }] };",
        "const tree = { type: |'Page' }; geogram.ui.render(tree);",
    ],
    "widget-invalid": [
        column("{ type: 'Icon', color: |'red' }"),
        column("{ type: 'Icon', color: 1 ? '#ff0000' : |'#f00' }"),
        column("{ type: 'Text', style: { color: |'ff0000' } }"),
        column("{ type: 'Row', mainAxisAlignment: |'space-between' }"),
        column("{ type: 'Card', child: |[] }"),
    ],
    "widget-id-repeated": [
        column("{ type: 'Text', id: 'a' }", "{ type: 'Card', child: { type: 'Text', id: |'a' } }"),
        "const top = { type: 'Text', id: 'a' };" + column("top", "{ type: 'Icon', id: |'a' }"),
    ],
    "handler-unknown": [
        SAVE + column("{ type: 'Button', onPressed: |'sav' }"),
        SAVE + column("{ type: 'Button', onPressed: |'save()' }"),
        SAVE + column("{ type: 'Button', onPressed: |save }"),
        "const save = 1;" + column("{ type: 'Button', onPressed: |'save' }"),
        "export const a = []; a.push({ type: 'ListTile', onTap: |() => 1 });",
    ],
}
HARMLESS = [
    "geogram.ui.setTitle('geogram.nothing, window, a ??= 1_0'); // geogram.nothing require('x')",
    "/* The document of a window: class A { b = 1 } */ export const a = /fetch#a/;",
    "export const f = (geogram) => geogram.nothing;",
    "geogram.geolocation.watch(); geogram.net.get(); console.log(setTimeout(() => {}));",
    "if (geogram.ui.vibrate) geogram.ui.vibrate(); geogram.ui.beep?.();",
    "geogram.storage.read.call(null, 'a'); geogram.app.locale.length;",
    "geogram.storage.read('a..b'); geogram.storage.list(); geogram.storage.read('..' + 'a');",
    "geogram.storage.write(...['a', 'b']); geogram.ui.showDialog({ ...{} });",
    "let url = 'http://a'; url = 'https://a'; geogram.network.fetch(url);",
    "geogram.network.fetch(`${1}/a`); geogram.network.fetch('http' + 's://example.org');",
    "geogram.network.fetch('https://10.0.0.1' + '.example.org');",
    "geogram.host.write('tracker', `extensions/${geogram.app.folderName}/a`, '');",
    "geogram.host.write('tracker', 'extensions/tides/a', '');",
    "geogram.events.on('weather:updated', () => {}); geogram.events.on('chat:typing', () => {});",
    "if (typeof window !== 'undefined') window.a = document.title;",
    "export const get = () => fetch('a');\nexport const can = typeof fetch === 'function';",
    "if ('fetch' in globalThis) fetch('a'); globalThis.window?.close();",
    "let mine; try { mine = fetch; } catch {}",
    "const { fetch } = geogram.network; fetch('https://example.org');",
    "export function f(document, { window }) { return [document, window, a.fetch, { fetch: 1 }]; }",
    "export const a = () => fetch(); function fetch() {}",
    "export const a = globalThis.a?.b ?? 10n, line_1_2 = 1, d = a/d;",
    "export async function f() { for await (const a of await f()); }",
    "class A {\n  static f() {\n    a = 1;\n  }\n  get b() {}\n}\n{\n  a = 1;\n}",
    "export const card = { type: 'Card', color: 'red', rank: 5 }, node = { type: 'rss', id: 1 };",
    "function save() {}" + column("{ type: 'Button', onPressed: 'save', color: '#80FF0000' }"),
    column("1 ? { type: 'Text', id: 'a' } : { type: 'Icon', id: 'a' }"),
    column("{ type: 'DropdownButton', items: [{ type: 'fruit', id: 'a' }, { id: 'a' }] }"),
    "export const row = (onTap, color) => ({ type: 'ListTile', onTap, leading: { color } });",
    "const a = { type: 'Card', child: a }, b = [b]; geogram.ui.render({ children: b });",
]


@pytest.mark.parametrize(
    ("code", "marked"), [(code, case) for code, cases in MISTAKES.items() for case in cases]
)
def test_a_mistake_gets_one_warning_at_its_position(check, code, marked):
    before = marked.partition("|")[0].split("\n")
    source = marked.replace("|", "", 1)
    for files, file, first_line in (
        (with_entry_point(source), "main.js", 1),
        (with_imported_file(source), "lib.js", 0),
    ):
        result = check(files)
        assert (result.code, result.warnings) == (0, [code])
        finding = result.diagnostic(code)
        position = (file, first_line + len(before), len(before[-1]) + 1)
        assert (finding["file"], finding["line"], finding["column"]) == position


@pytest.mark.parametrize("source", HARMLESS)
def test_code_that_may_work_has_no_finding(check, source):
    assert check(with_entry_point(source)).json["diagnostics"] == []
    assert check(with_imported_file(source)).json["diagnostics"] == []


@pytest.mark.parametrize(
    ("source", "code"),
    [
        ("const a = /a/d;", "syntax-too-new"),
        ("const a = 1; export { a as 'b c' };", "syntax-too-new"),
        ("{ using a = null; }", "syntax-too-new"),
        ("class A{f(){}x=1}", "syntax-too-new"),
        ("process.exit(1);", "global-absent"),
    ],
)
def test_rarer_mistakes_are_found_in_an_entry_point(check, source, code):
    assert check(with_entry_point(source)).warnings == [code]


@pytest.mark.parametrize(
    ("source", "suggestion"),
    [
        ("geogram.storage.readd('a')", "read"),
        (column("{ type: 'button' }"), "Button"),
        (SAVE + column("{ type: 'Button', onPressed: 'saves' }"), "save"),
    ],
)
def test_a_typo_gets_a_suggestion(check, source, suggestion):
    [finding] = check(with_entry_point(source)).json["diagnostics"]
    assert finding["hint"] == f'did you mean "{suggestion}"?'


def test_the_result_of_render_is_checked_as_a_widget(check):
    source = "export function render() { return { type: 'Page' }; }"
    assert check(app(files={"main.js": source})).warnings == ["widget-unknown"]


def test_a_handler_may_be_in_another_file(check):
    files = {
        "main.js": f"import './view.js'; import './actions.js';\n{RENDER}",
        "view.js": column("{ type: 'Button', onPressed: 'save' }"),
        "actions.js": SAVE,
    }
    assert check(app(files=files), "--strict").outcome == (0,)


def test_geogram_host_is_unavailable_to_an_app(check):
    assert check(with_entry_point("geogram.host.list('chat');", app)).warnings == [
        "host-unavailable"
    ]
    assert (
        check(with_entry_point("if (geogram.host) geogram.host.list('chat');", app)).warnings == []
    )


def test_plain_http_is_allowed_on_esp32(check):
    """The host's documents disagree on whether this platform requires HTTPS."""
    source = "export function main() { geogram.network.fetch('http://example.org'); }"
    files = with_entry_point(source, app, platforms=["esp32"], entry_points={"cli": "main.js"})
    assert check(files).warnings == []


@pytest.mark.parametrize(
    ("use", "permission"),
    [
        ("geogram.storage.read('a'); geogram.storage.read('b')", "storage"),
        ("geogram?.['network'].fetch('https://example.org')", "network"),
        ("globalThis.geogram.host.list('tracker')", "host_read"),
        ("const { host } = geogram; host.write('tracker', 'extensions/tides/a', '')", "host_write"),
        ("const { storage } = geogram", "storage"),
        ("geogram.events.on('chat:message_received', () => {})", "host_read"),
    ],
)
def test_using_the_host_without_the_permission_is_one_warning(check, use, permission):
    [finding] = check(with_entry_point(use, permissions=[])).json["diagnostics"]
    assert (finding["code"], finding["hint"]) == (
        "permission-undeclared",
        f'add "{permission}" to "permissions"',
    )
    assert check(with_entry_point(use, permissions=[permission])).warnings == []


def test_any_number_of_warnings_leaves_a_package_valid(check):
    result = check(with_entry_point("geogram.storage.read('/');\n" * 1100))
    assert (result.code, len(result.warnings)) == (0, 201)
    assert "too-many-findings" in result.warnings


def test_a_widget_tree_of_any_depth_can_be_checked(check):
    chain = [f"const w{n + 1} = {{ type: 'Card', child: w{n} }};" for n in range(600)]
    assert check(with_entry_point("\n".join(chain) + "geogram.ui.render(w600);")).outcome == (0,)
