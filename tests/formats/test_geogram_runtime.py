"""What would fail inside the host, found without running anything."""

import pytest

from support.packages import RENDER, app, extension

EVERY_PERMISSION = ["storage", "network", "host_read", "host_write"]
SAVE = "export function save() {}\n"


def running(source, package=extension, **fields):
    fields = {"permissions": EVERY_PERMISSION, **fields}
    return package(files={"main.js": RENDER + source}, **fields)


def importing(source):
    """A file that is only imported gets a syntax tree only if it looks suspect."""
    files = {"main.js": RENDER + "import './lib.js';", "lib.js": source}
    return extension(files=files, permissions=EVERY_PERMISSION)


def column(*children):
    return f'export const view = () => ({{ type: "Column", children: [{", ".join(children)}] }});'


# The place of each finding is marked with a bar.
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
    ("code", "marked"), [(code, each) for code, cases in MISTAKES.items() for each in cases]
)
def test_a_mistake_gets_one_warning_at_its_place(check, code, marked):
    before = marked.partition("|")[0].split("\n")
    source = marked.replace("|", "", 1)
    for files, file, first_line in (
        (running(source), "main.js", 1),
        (importing(source), "lib.js", 0),
    ):
        result = check(files)
        assert (result.code, result.warnings) == (0, [code])
        found = result.finding(code)
        place = (file, first_line + len(before), len(before[-1]) + 1)
        assert (found["file"], found["line"], found["column"]) == place


@pytest.mark.parametrize("source", HARMLESS)
def test_what_may_well_work_has_no_finding(check, source):
    assert check(running(source)).json["diagnostics"] == []
    assert check(importing(source)).json["diagnostics"] == []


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
    assert check(running(source)).warnings == [code]


@pytest.mark.parametrize(
    ("source", "meant"),
    [
        ("geogram.storage.readd('a')", "read"),
        (column("{ type: 'button' }"), "Button"),
        (SAVE + column("{ type: 'Button', onPressed: 'saves' }"), "save"),
    ],
)
def test_a_slip_gets_a_suggestion(check, source, meant):
    [found] = check(running(source)).json["diagnostics"]
    assert found["hint"] == f'did you mean "{meant}"?'


def test_what_render_returns_is_a_widget(check):
    source = "export function render() { return { type: 'Page' }; }"
    assert check(app(files={"main.js": source})).warnings == ["widget-unknown"]


def test_a_handler_may_be_in_another_file(check):
    files = {
        "main.js": f"import './view.js'; import './actions.js';\n{RENDER}",
        "view.js": column("{ type: 'Button', onPressed: 'save' }"),
        "actions.js": SAVE,
    }
    assert check(app(files=files), "--strict").outcome == (0,)


def test_an_app_has_no_host(check):
    assert check(running("geogram.host.list('chat');", app)).warnings == ["host-unavailable"]
    assert check(running("if (geogram.host) geogram.host.list('chat');", app)).warnings == []


def test_plain_http_is_let_pass_where_the_documents_disagree(check):
    source = "export function main() { geogram.network.fetch('http://example.org'); }"
    files = running(source, app, platforms=["esp32"], entry_points={"cli": "main.js"})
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
    [found] = check(running(use, permissions=[])).json["diagnostics"]
    assert (found["code"], found["hint"]) == (
        "permission-undeclared",
        f'add "{permission}" to "permissions"',
    )
    assert check(running(use, permissions=[permission])).warnings == []


def test_any_number_of_warnings_leaves_a_package_valid(check):
    result = check(running("geogram.storage.read('/');\n" * 1100))
    assert (result.code, len(result.warnings)) == (0, 201)
    assert "too-many-findings" in result.warnings


def test_a_tree_of_any_depth_can_be_checked(check):
    chain = [f"const w{n + 1} = {{ type: 'Card', child: w{n} }};" for n in range(600)]
    assert check(running("\n".join(chain) + "geogram.ui.render(w600);")).outcome == (0,)
