"""Parsing pasted URLs and commands, without contacting a server."""

import pytest

from geopkg import GeopkgError
from geopkg.models.source_id import parse_source
from geopkg.requirements.parse import parse_address_without_options

SHA = "0123456789" * 4
GITHUB = "https://github.com/o/r"
GITLAB = "https://gitlab.com/g/sub/r"
GITEA = "https://codeberg.org/o/r"


def parse_likeliest(text):
    """Return the repository, ref and path of the likeliest reading of `text`."""
    requirement = parse_address_without_options(text)
    first = requirement.interpretations[0] if requirement.interpretations else requirement
    return requirement.source.identity, first.ref, first.path


@pytest.mark.parametrize(
    ("text", "ref", "path"),
    [
        (f"git+{GITHUB}.git@v1#egg=demo&subdirectory=apps/demo", "v1", "apps/demo"),
        (f"demo @ git+{GITHUB}@feature/x", "feature/x", None),
        (f"-e git+{GITHUB}.git@refs/pull/1/head#egg=demo", "refs/pull/1/head", None),
        (f"pip install 'git+{GITHUB}@v1'", "v1", None),
        ("git+ssh://git@github.com/o/r.git@v1", "v1", None),
        ("git+git@github.com:o/r.git@v1", "v1", None),
        ("git+ssh://git@github.com:o/r.git#v1", "v1", None),
        ("git@github.com:o/r.git#v1", "v1", None),
        ("github:o/r#v1", "v1", None),
        ("github:o/r@v1", "v1", None),
        ("github:o/r#semver:%5E1.2", "^1.2", None),
        ("github:o/r#v1::path:/apps/demo", "v1", "apps/demo"),
        ("github:o/r#v1&path:/apps/demo", "v1", "apps/demo"),
        (f"demo@git+{GITHUB}.git#commit={SHA}", SHA, None),
        (f"git+{GITHUB}?branch=next", "next", None),
        (f"git+{GITHUB}?tag=v1#{SHA}", SHA, None),
        (f'demo = {{ git = "{GITHUB}", rev = "abc1234" }}', "abc1234", None),
        (f"cargo install --git {GITHUB} --tag v1", "v1", None),
        (f"git clone --depth 1 -b v1 {GITHUB}.git", "v1", None),
        ("gh repo clone o/r", None, None),
        ("vscode://vscode.git/clone?url=https%3A%2F%2Fgithub.com%2Fo%2Fr.git", None, None),
        (f" <{GITHUB}>\n", None, None),
        ("www.github.com/o/r", None, None),
        (f"{GITHUB}?tab=readme-ov-file#usage", None, None),
        (f"{GITHUB}/tree/main/apps/my%20demo/", "main", "apps/my demo"),
        (f"{GITHUB}/blob/{SHA}/a/manifest.json?plain=1#L3", SHA, "a/manifest.json"),
        (f"{GITHUB}/releases/tag/demo%401.2.0", "demo@1.2.0", None),
        (f"{GITHUB}/releases/latest", None, None),
        (f"{GITHUB}/commit/{SHA}", SHA, None),
        (f"{GITHUB}/pull/12/files", "refs/pull/12/head", None),
        (
            "https://raw.githubusercontent.com/o/r/refs/heads/main/manifest.json",
            "main",
            "manifest.json",
        ),
    ],
)
def test_each_form_of_a_github_address_gives_its_ref_and_path(text, ref, path):
    assert parse_likeliest(text) == ("github.com/o/r", ref, path)


@pytest.mark.parametrize(
    ("page", "repository", "ref", "path"),
    [
        ("/-/tree/main/a?ref_type=heads", GITLAB, "main", "a"),
        ("/-/tags/v1", GITLAB, "v1", None),
        ("/-/releases/v1", GITLAB, "v1", None),
        ("/-/releases/permalink/latest", GITLAB, None, None),
        ("/-/merge_requests/3/diffs", GITLAB, "refs/merge-requests/3/head", None),
        ("/src/branch/main/a", GITEA, "main", "a"),
        ("/src/tag/v1", GITEA, "v1", None),
        (f"/src/commit/{SHA}/a", GITEA, SHA, "a"),
        ("/pulls/3", GITEA, "refs/pull/3/head", None),
    ],
)
def test_a_gitlab_or_gitea_page_gives_its_repository_ref_and_path(page, repository, ref, path):
    assert parse_likeliest(repository + page) == (repository.removeprefix("https://"), ref, path)


@pytest.mark.parametrize(
    "text",
    [
        f"{GITHUB}/archive/refs/tags/v1.zip",
        f"{GITHUB}/releases/download/v1/demo",
        f"{GITHUB}/tarball/v1",
        "https://codeload.github.com/o/r/zip/refs/heads/main",
        "https://api.github.com/repos/o/r/zipball/v1",
        f"{GITLAB}/-/archive/v1/r-v1.tar.bz2?ref_type=tags",
        f"{GITLAB}/-/jobs/1/artifacts/download",
        "https://gitlab.com/api/v4/projects/1/repository/archive?sha=v1",
        "https://codeberg.org/attachments/01234567-89ab-cdef-0123-456789abcdef",
        "https://example.org/demo@1.0.0/demo.tgz",
    ],
)
def test_a_download_url_parses_the_same_when_pasted_and_when_saved(text):
    requirement = parse_address_without_options(text)
    assert (requirement.source, requirement.ref) == (parse_source(text), None)
    assert requirement.source.kind == "download"


@pytest.mark.parametrize(
    ("text", "command"),
    [
        (f"{GITHUB}/issues/3", f"install {GITHUB}`"),
        (f"{GITHUB}/compare/v1...v2", f"install {GITHUB}`"),
        (f"{GITHUB}/tree/main#v1.0.0", f"install {GITHUB} --ref v1.0.0`"),
        (f"{GITHUB}.git#v1&colour=red", f"install {GITHUB}.git --ref v1`"),
        (f"demo[extra] @ git+{GITHUB}@v1", f"install git+{GITHUB} --ref v1`"),
        (f"{GITHUB}/a.zip#md5=00", f"install {GITHUB}/a.zip`"),
        (f"{GITHUB}/a.zip#v1", f"install {GITHUB}/a.zip`"),
        (f"git clone {GITHUB} elsewhere", f"install {GITHUB}`"),
    ],
)
def test_an_unsupported_part_is_rejected_with_a_corrected_command(text, command):
    with pytest.raises(GeopkgError) as raised:
        parse_address_without_options(text)
    [diagnostic] = raised.value.diagnostics
    assert (raised.value.exit_code, diagnostic.code) == (2, "source-invalid")
    assert f"`geopkg {command}" in diagnostic.hint


@pytest.mark.parametrize("host", ["gitlab.com", "git.example.org"])
def test_a_path_ending_in_tarball_is_a_repository_outside_github(host):
    assert parse_source(f"https://{host}/group/tools/tarball").kind == "git"
