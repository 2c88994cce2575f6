"""Runs the stock "mn" command, and types at its prompt as a person does."""

from __future__ import annotations

import re
import subprocess
import sys
from dataclasses import dataclass

PROMPT = b"mininet> "


@dataclass
class PromptHost:
    name: str
    pid: int


class Prompt:
    """A network that "mn", or a script with the same prompt, runs for the length of a with block."""

    def __init__(self, *arguments: str, program: str = "mn") -> None:
        print("$", program, *arguments, flush=True)
        self.process = subprocess.Popen([program, *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, bufsize=0)
        self.read_to_prompt()
        nodes = re.findall(r"<(\w+?)(?:\{.*?\})? (\S+): .*pid=(\d+)>", self.type("dump"))
        self.hosts = [PromptHost(name, int(pid)) for kind, name, pid in nodes if "Host" in kind]
        self.switches = [name for kind, name, _ in nodes if "Switch" in kind]

    def __getitem__(self, name: str) -> PromptHost:
        return next(host for host in self.hosts if host.name == name)

    def __enter__(self) -> Prompt:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            shown, _ = self.process.communicate(b"exit\n")
            if self.process.returncode:
                sys.exit(f"Mininet ended with status {self.process.returncode}:\n{shown.decode(errors='replace')}")

    def read_to_prompt(self) -> str:
        assert self.process.stdout
        shown = b""
        while not shown.endswith(PROMPT):
            if not (more := self.process.stdout.read(65536)):
                sys.exit(f"Mininet ended early:\n{shown.decode(errors='replace')}")
            shown += more
        return shown.removesuffix(PROMPT).decode(errors="replace")

    def type(self, line: str) -> str:
        """Types one line, and returns what Mininet showed before its next prompt."""
        assert self.process.stdin
        self.process.stdin.write(f"{line}\n".encode())
        return self.read_to_prompt()
