"""deploy/compose.yaml run as local processes.

Commands, variables, health checks and the order of starting all come from the file. Only host
names, ports and container paths are exchanged, for loopback, free ports and a test's folder.
"""

import os
import re
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from graphlib import TopologicalSorter
from pathlib import Path

import psutil
import psycopg
import yaml

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
_VARIABLE = re.compile(r"\$\{(\w+)(?::([-?])([^${}]*))?\}")
_PATIENCE_SECONDS = 300


def interpolated(text, variables):
    """Compose's `${NAME}`, `${NAME:-default}` and `${NAME:?complaint}`, innermost first."""

    def value(match):
        name, mark, rest = match.groups()
        return variables.get(name, rest) if mark == "-" else variables[name]

    while _VARIABLE.search(text):
        text = _VARIABLE.sub(value, text)
    return text


class LocalCompose(ExitStack):
    def __init__(self, folder, postgres, variables):
        super().__init__()
        self.folder, self._postgres, self._processes = folder, postgres, {}
        self.ports = {"5432": postgres.port, **_free_ports(["3000", "4000", "5000", "8786"])}
        text = interpolated((DEPLOY / "compose.yaml").read_text(), variables)
        self.services = yaml.safe_load(text)["services"]

    def local(self, text):
        hosts = "|".join(self.services)
        text = re.sub(rf"\b({hosts})(?=:\d)|(?<=host: )({hosts})$", "127.0.0.1", text, flags=re.M)
        text = re.sub(rf"\b({'|'.join(self.ports)})\b", lambda m: str(self.ports[m[0]]), text)
        text = re.sub(r"(?<![\w/])/(opt/|var/lib/|data\b)", rf"{self.folder}/\1", text)
        return text.replace("0.0.0.0", "127.0.0.1")

    def up(self):
        self._build_image()
        needs = {name: service.get("depends_on", {}) for name, service in self.services.items()}
        for name in TopologicalSorter(needs).static_order():
            if name == "postgres":
                self._make_databases()
                continue
            for other, need in needs[name].items():
                self.wait(lambda: self._meets(other, need["condition"]), other)  # noqa: B023
            self._start(name)

    def execute(self, name, command):
        """What `docker compose exec` does."""
        arguments = shlex.split(self.local(command))
        done = subprocess.run(arguments, capture_output=True, text=True, **self._setting(name))
        assert done.returncode == 0, done.stderr
        return done.stdout

    def wait(self, ready, what):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not (found := ready()):
            dead = [name for name, process in self._processes.items() if process.poll()]
            assert not dead, f"{dead} stopped:\n{self.logs()}"
            assert time.monotonic() < deadline, f"No {what}:\n{self.logs()}"
            time.sleep(0.5)
        return found

    def logs(self, last=3000):
        paths = sorted(self.folder.glob("*.log"))
        return "\n".join(f"== {path.name}\n{path.read_text()[-last:]}" for path in paths)

    def listening_hosts(self):
        return {
            connection.laddr.ip
            for process in self._family()
            for connection in _connections(process)
            if connection.status == psutil.CONN_LISTEN
        }

    def _build_image(self):
        """The Dockerfile's own `mkdir`, `cp` and `cat`, and its last `ENV`."""
        dockerfile = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
        for command in re.findall(r"&& ((?:mkdir|cp|cat) [^&]*)", dockerfile):
            line = self.local(command).replace("/source/", "")
            subprocess.run(line, shell=True, check=True, cwd=ROOT)
        pairs = re.findall(r"^ENV (.*)", dockerfile, flags=re.M)[-1].split()
        self._image_variables = dict(pair.split("=") for pair in pairs)
        workspace = Path(self.local("/opt/tsplatform/workspace.yaml"))
        workspace.write_text(self.local(workspace.read_text()))

    def _make_databases(self):
        user = self.services["postgres"]["environment"]["POSTGRES_USER"]
        url = self._postgres.url().replace("+psycopg", "")
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(f"CREATE ROLE {user} LOGIN SUPERUSER")
            for statement in (DEPLOY / "databases.sql").read_text().split(";")[:-1]:
                connection.execute(statement)

    def _setting(self, name):
        given = self._image_variables | self.services[name].get("environment", {})
        own = {
            key: "127.0.0.1" if value in self.services else self.local(value)
            for key, value in given.items()
        }
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        return {"cwd": self.folder, "env": {**os.environ, **own, "PATH": path}}

    def _start(self, name):
        if not self._processes:
            self.callback(self._stop)
        with (self.folder / f"{name}.log").open("wb") as log:
            self._processes[name] = subprocess.Popen(
                shlex.split(self.local(self.services[name]["command"])),
                stdout=log,
                stderr=log,
                **self._setting(name),
            )

    def _meets(self, name, condition):
        if name == "postgres" or condition == "service_started":
            return True
        if condition == "service_completed_successfully":
            return self._processes[name].poll() == 0
        _, *check = map(self.local, self.services[name]["healthcheck"]["test"])
        return subprocess.run(check, capture_output=True).returncode == 0

    def _family(self):
        living = [psutil.Process(one.pid) for one in self._processes.values() if one.poll() is None]
        return [member for one in living for member in (one, *one.children(recursive=True))]

    def _stop(self):
        for process in self._family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for process in self._processes.values():
            process.wait()


def _connections(process):
    try:
        return process.net_connections("tcp")
    except psutil.NoSuchProcess:
        return []


def _free_ports(names):
    with ExitStack() as held:
        probes = {
            name: held.enter_context(socket.create_server(("127.0.0.1", 0))) for name in names
        }
        return {name: probe.getsockname()[1] for name, probe in probes.items()}
