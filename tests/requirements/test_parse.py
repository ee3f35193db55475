"""What pasted text may mean, before any remote is asked."""

import pytest

from geopkg import GeopkgError
from geopkg.models.source_id import parse_source
from geopkg.requirements.parse import parse_whole_source

SHA = "0123456789" * 4
HUB, LAB, TEA = "https://github.com/o/r", "https://gitlab.com/g/sub/r", "https://codeberg.org/o/r"


def parse_likeliest(text):
    requirement = parse_whole_source(text)
    first = requirement.interpretations[0] if requirement.interpretations else requirement
    return requirement.source.identity, first.ref, first.path


@pytest.mark.parametrize(
    ("text", "ref", "path"),
    [
        (f"git+{HUB}.git@v1#egg=demo&subdirectory=apps/demo", "v1", "apps/demo"),
        (f"demo @ git+{HUB}@feature/x", "feature/x", None),
        (f"-e git+{HUB}.git@refs/pull/1/head#egg=demo", "refs/pull/1/head", None),
        (f"pip install 'git+{HUB}@v1'", "v1", None),
        ("git+ssh://git@github.com/o/r.git@v1", "v1", None),
        ("git+git@github.com:o/r.git@v1", "v1", None),
        ("git+ssh://git@github.com:o/r.git#v1", "v1", None),
        ("git@github.com:o/r.git#v1", "v1", None),
        ("github:o/r#v1", "v1", None),
        ("github:o/r@v1", "v1", None),
        ("github:o/r#semver:%5E1.2", "^1.2", None),
        ("github:o/r#v1::path:/apps/demo", "v1", "apps/demo"),
        ("github:o/r#v1&path:/apps/demo", "v1", "apps/demo"),
        (f"demo@git+{HUB}.git#commit={SHA}", SHA, None),
        (f"git+{HUB}?branch=next", "next", None),
        (f"git+{HUB}?tag=v1#{SHA}", SHA, None),
        (f'demo = {{ git = "{HUB}", rev = "abc1234" }}', "abc1234", None),
        (f"cargo install --git {HUB} --tag v1", "v1", None),
        (f"git clone --depth 1 -b v1 {HUB}.git", "v1", None),
        ("gh repo clone o/r", None, None),
        ("vscode://vscode.git/clone?url=https%3A%2F%2Fgithub.com%2Fo%2Fr.git", None, None),
        (f" <{HUB}>\n", None, None),
        ("www.github.com/o/r", None, None),
        (f"{HUB}?tab=readme-ov-file#usage", None, None),
        (f"{HUB}/tree/main/apps/my%20demo/", "main", "apps/my demo"),
        (f"{HUB}/blob/{SHA}/a/manifest.json?plain=1#L3", SHA, "a/manifest.json"),
        (f"{HUB}/releases/tag/demo%401.2.0", "demo@1.2.0", None),
        (f"{HUB}/releases/latest", None, None),
        (f"{HUB}/commit/{SHA}", SHA, None),
        (f"{HUB}/pull/12/files", "refs/pull/12/head", None),
        (
            "https://raw.githubusercontent.com/o/r/refs/heads/main/manifest.json",
            "main",
            "manifest.json",
        ),
    ],
)
def test_a_repository_on_github(text, ref, path):
    assert parse_likeliest(text) == ("github.com/o/r", ref, path)


@pytest.mark.parametrize(
    ("page", "repository", "ref", "path"),
    [
        ("/-/tree/main/a?ref_type=heads", LAB, "main", "a"),
        ("/-/tags/v1", LAB, "v1", None),
        ("/-/releases/v1", LAB, "v1", None),
        ("/-/releases/permalink/latest", LAB, None, None),
        ("/-/merge_requests/3/diffs", LAB, "refs/merge-requests/3/head", None),
        ("/src/branch/main/a", TEA, "main", "a"),
        ("/src/tag/v1", TEA, "v1", None),
        (f"/src/commit/{SHA}/a", TEA, SHA, "a"),
        ("/pulls/3", TEA, "refs/pull/3/head", None),
    ],
)
def test_a_page_of_gitlab_or_gitea(page, repository, ref, path):
    assert parse_likeliest(repository + page) == (repository.removeprefix("https://"), ref, path)


@pytest.mark.parametrize(
    "text",
    [
        f"{HUB}/archive/refs/tags/v1.zip",
        f"{HUB}/releases/download/v1/demo",
        f"{HUB}/tarball/v1",
        "https://codeload.github.com/o/r/zip/refs/heads/main",
        "https://api.github.com/repos/o/r/zipball/v1",
        f"{LAB}/-/archive/v1/r-v1.tar.bz2?ref_type=tags",
        f"{LAB}/-/jobs/1/artifacts/download",
        "https://gitlab.com/api/v4/projects/1/repository/archive?sha=v1",
        "https://codeberg.org/attachments/01234567-89ab-cdef-0123-456789abcdef",
        "https://example.org/demo@1.0.0/demo.tgz",
    ],
)
def test_a_download_is_one_when_it_is_recorded_too(text):
    requirement = parse_whole_source(text)
    assert (requirement.source, requirement.ref) == (parse_source(text), None)
    assert requirement.source.kind == "download"


@pytest.mark.parametrize(
    ("text", "command"),
    [
        (f"{HUB}/issues/3", f"install {HUB}`"),
        (f"{HUB}/compare/v1...v2", f"install {HUB}`"),
        (f"{HUB}/tree/main#v1.0.0", f"install {HUB} --ref v1.0.0`"),
        (f"{HUB}.git#v1&colour=red", f"install {HUB}.git --ref v1`"),
        (f"demo[extra] @ git+{HUB}@v1", f"install git+{HUB} --ref v1`"),
        (f"{HUB}/a.zip#md5=00", f"install {HUB}/a.zip`"),
        (f"{HUB}/a.zip#v1", f"install {HUB}/a.zip`"),
        (f"git clone {HUB} elsewhere", f"install {HUB}`"),
    ],
)
def test_a_part_that_cannot_be_followed_is_refused_with_the_command_that_would_do(text, command):
    with pytest.raises(GeopkgError) as refused:
        parse_whole_source(text)
    [found] = refused.value.diagnostics
    assert (refused.value.exit_code, found.code) == (2, "source-invalid")
    assert f"`geopkg {command}" in found.hint


@pytest.mark.parametrize("host", ["gitlab.com", "git.example.org"])
def test_a_repository_may_be_named_as_github_names_its_archives(host):
    assert parse_source(f"https://{host}/group/tools/tarball").kind == "git"
