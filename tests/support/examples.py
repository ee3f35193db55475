"""Runs the examples in a page of the manual, and returns the page with their real output.

A page's examples run in order, on one machine. There are three kinds:

- A `console` block has commands, each after "$ " and followed by its output. A prompt's answer is
  written after the prompt, as in "[y/N] y". A command must fail if, and only if, it shows an error.
- A block after the comment `<!-- save as: NAME -->` is saved as that file in the working folder.
- A comment `<!-- setup: COMMAND -->` runs a command that the reader does not see. Join several
  with `&&`. `example_machine.py` says which servers and repositories there are.
"""

import re

from support.example_machine import example_machine
from support.packages import PROJECT

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]

_EXAMPLE = re.compile(
    r"^```console\n(?P<session>\$ .*?)^```$"
    r"|^<!-- save as: (?P<name>\S+) -->\n```\w+\n(?P<contents>.*?)^```$"
    r"|^<!-- setup: (?P<setup>[^\n]*) -->$",
    re.MULTILINE | re.DOTALL,
)
# A command may continue on the next line after a backslash.
_COMMAND_AND_OUTPUT = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
_PROMPT = r"\[(?:y/N|k/d/C)\] "
_KEY_OR_COMMIT = re.compile(r"npub1\w{58}|\b[0-9a-f]{7}\b")
# What `--verbose` and `doctor` measure, or say about this machine.
_MEASUREMENT = re.compile(
    r"\d+\.\d\d ?s\b|\d+(?= bytes in)|127\.0\.0\.1:\d+|Python 3\S+ on \S+|(?<=git {11})version .*"
    r"|(?<=free space ) [^\n]*(?:\n {10,}.*)*"
)


def has_examples(page):
    return "```console\n" in page.read_text()


def run_examples(text, folder):
    """Return a page's text with the output that each of its commands really prints."""
    unmatched = re.findall(r".*(?:```console|<!-- setup|<!-- save).*", _EXAMPLE.sub("", text))
    assert unmatched == [], "an example is malformed, and would not be run"
    with example_machine(folder, with_relay="relay.example.org" in text) as machine:
        return _EXAMPLE.sub(lambda example: _run_example(example, machine), text)


def mask_varying_values(text):
    """Hide measurements, and number the public keys and commit ids in order of appearance."""
    text = _MEASUREMENT.sub("<measured>", text)
    values = list(dict.fromkeys(_KEY_OR_COMMIT.findall(text)))
    return _KEY_OR_COMMIT.sub(lambda value: f"<value {values.index(value[0])}>", text)


def _run_example(example, machine):
    if example["session"] is not None:
        steps = _COMMAND_AND_OUTPUT.findall(example["session"])
        session = "".join(_run_command(command, shown, machine) for command, shown in steps)
        return f"```console\n{session}```"

    command = example["setup"] or f"cat > {example['name']} <<'END'\n{example['contents']}END"
    code, output = machine.run(command)
    assert code == 0, f"{command}\n{output}"
    return example[0]


def _run_command(command, shown_output, machine):
    """Run a command with the answers that `shown_output` has. Return it with its real output."""
    answers = re.findall(rf"{_PROMPT}(\w+)$", shown_output, re.MULTILINE)
    code, output = machine.run(command, typed="".join(f"{answer}\n" for answer in answers))
    shows_error = bool(re.search(r'^error\[|"severity": "error"', output, re.MULTILINE))
    assert (code != 0) == shows_error, f"{command} exited with {code}:\n{output}"

    # The terminal does not echo what is typed, so put each answer after its prompt.
    remaining = iter(answers)
    output = re.sub(_PROMPT, lambda prompt: f"{prompt[0]}{next(remaining, '')}\n", output)
    return f"$ {command}\n" + "".join(f"{line.rstrip()}\n" for line in output.rstrip().splitlines())
