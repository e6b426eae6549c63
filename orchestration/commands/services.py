"""The processes of `tsplatform up`, started and stopped together."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import yaml
from filelock import AcquireReturnProxy, Timeout

from orchestration.alerts.delivery import NOTIFY_VARIABLE, check_urls, split_urls
from orchestration.alerts.outbox import alerts_since
from orchestration.automation.reloading import CodeReloader
from orchestration.datasets.home import platform_lock
from orchestration.overview.server import serving_overview
from tsplatform.cli.output import say
from tsplatform.core.errors import InputError
from tsplatform.core.storage import home_folder
from tsplatform.io.source import is_url, redact
from tsplatform.registry.connection import artifact_root, connect, has_server, tracking_uri
from tsplatform.registry.runs import remember_ui, ui_address, ui_page
from tsplatform.store.database import kept_open

_HOST = "127.0.0.1"
_LOCATION = "tsplatform"
_PAGE_PORT = 3001
_GRACE_SECONDS = 20
_YEAR_SECONDS = 365 * 24 * 3_600
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class _Service:
    name: str
    process: subprocess.Popen[bytes]
    log: Path


def serve(port: int, mlflow_port: int, page_port: int | None, databases: Sequence[str]) -> int:
    """Run until a signal, or until a service dies. Returns the exit status."""
    for url in databases:
        if not is_url(url):
            raise InputError(f"--sql takes a URL such as sqlite:///shop.db, not {redact(url)!r}.")
    ports = {"--port": port} | ({} if has_server() else {"--mlflow-port": mlflow_port})
    _check_ports(ports | ({} if page_port is None else {"--page-port": page_port}))
    if urls := split_urls(os.environ.get(NOTIFY_VARIABLE, "")):
        check_urls(urls, NOTIFY_VARIABLE)
    stop, told = threading.Event(), time.time()
    # Also where the shell that started this has told it to ignore Ctrl-C.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with ExitStack() as stack:
        stack.enter_context(_only_platform())
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tsplatform-")))
        stack.enter_context(kept_open())
        if not has_server():
            remember_ui(f"http://{_HOST}:{mlflow_port}")
        links = {"Dagster": f"http://{_HOST}:{port}/asset-groups", "MLflow": ui_page("models")}
        page_port = page_port or _free_page_port(ports)
        print(f"Datasets: {stack.enter_context(serving_overview(page_port, links))}", flush=True)
        say("Starting Dagster and MLflow...")
        reloader = CodeReloader(f"http://{_HOST}:{port}", _LOCATION)
        services = _Services(_prepare(databases), stop)
        stack.callback(services.stop)
        _start(services, scratch, port, mlflow_port)
        if all(services.wait_for((_HOST, number)) for number in ports.values()):
            print(f"Dagster:  http://{_HOST}:{port}\nMLflow:   {ui_address()}", flush=True)
            say(
                f"Begin with the assets, at http://{_HOST}:{port}/asset-groups\n"
                f"and the models, at {ui_page('models')}"
            )
            say(f"Sensors and schedules are running. Logs are in {_logs()}. Ctrl-C stops it all.")
            while services.alive():
                for alert in alerts_since(told):
                    told = alert.time
                    clock = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(told))
                    text = f"{clock} {alert.title.removeprefix('tsplatform: ')}. {alert.body}"
                    # A key must not be able to send escape codes to the terminal.
                    say("".join(c if c.isprintable() else " " for c in text))
                reloader.reload_if_needed(services.pid("code"))
                stop.wait(1)
        return services.exit_status()


class _Services:
    def __init__(self, environment: Mapping[str, str], stop: threading.Event) -> None:
        self._environment, self._stop = environment, stop
        self._started: list[_Service] = []

    def start(self, name: str, *arguments: object, **variables: str) -> None:
        log = _logs() / f"{name}.log"
        if log.exists():
            log.replace(log.with_suffix(".previous.log"))
        with log.open("wb") as output:
            process = subprocess.Popen(
                [sys.executable, "-m", *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env={**self._environment, **variables},
                # A group of its own, so that its children can be stopped with it.
                start_new_session=True,
                preexec_fn=_end_with_parent if sys.platform == "linux" else None,
            )
        self._started.append(_Service(name, process, log))

    def pid(self, name: str) -> int:
        return next(service.process.pid for service in self._started if service.name == name)

    def alive(self) -> bool:
        return not self._stop.is_set() and all(s.process.poll() is None for s in self._started)

    def wait_for(self, address: str | tuple[str, int]) -> bool:
        while self.alive():
            with socket.socket(
                socket.AF_UNIX if isinstance(address, str) else socket.AF_INET
            ) as to:
                if to.connect_ex(address) == 0:
                    return True
            self._stop.wait(0.2)
        return False

    def exit_status(self) -> int:
        if self._stop.is_set():
            return 0
        for service in self._started:
            if service.process.poll() is not None:
                say(f"Error: {service.name} stopped, and so will the rest. See {service.log}.")
        return 1

    def stop(self) -> None:
        say("Stopping...")
        self._signal(signal.SIGTERM)
        deadline = time.monotonic() + _GRACE_SECONDS
        while self._signal(0) and time.monotonic() < deadline:
            time.sleep(0.1)
        self._signal(signal.SIGKILL)
        for service in self._started:
            service.process.wait()

    def _signal(self, number: int) -> bool:
        """Whether any process was there to receive it."""
        received = False
        for service in self._started:
            service.process.poll()
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(service.process.pid, number)
                received = True
        return received


def _start(services: _Services, scratch: Path, port: int, mlflow_port: int) -> None:
    if not has_server():
        services.start(
            "mlflow",
            *("mlflow", "server", "--host", _HOST, "--port", mlflow_port, "--workers", 1),
            # An open page would otherwise add to the log for ever.
            "--uvicorn-opts=--no-access-log",
            # In the environment, where other users of the machine cannot read a password.
            MLFLOW_BACKEND_STORE_URI=tracking_uri(),
            MLFLOW_ARTIFACTS_DESTINATION=str(artifact_root()),
            MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
            MLFLOW_ENABLE_AI_GATEWAY="false",
            MLFLOW_MODEL_CATALOG_URI="",
        )
    # One code server for the UI and the daemon, which would otherwise each keep restarting theirs.
    code = {"socket": str(scratch / "code"), "location_name": _LOCATION}
    services.start(
        "code",
        *("dagster", "code-server", "start"),
        *("--socket", code["socket"], "--location-name", _LOCATION),
        *("--module-name", "orchestration.definitions", "--attribute", "defs"),
        # Dagster imports from its working directory first, so that must not be the user's.
        *("--working-directory", scratch, "--startup-timeout", 0),
        # By default it would end for good once the machine had slept for 30 seconds.
        *("--heartbeat-ttl", _YEAR_SECONDS),
    )
    workspace = scratch / "workspace.yaml"
    workspace.write_text(yaml.safe_dump({"load_from": [{"grpc_server": code}]}))
    if services.wait_for(code["socket"]):
        services.start("webserver", "dagster_webserver", "-w", workspace, "-h", _HOST, "-p", port)
        # At its own level, the daemon would log every tick of every sensor, for ever.
        services.start(
            "daemon", "dagster._daemon", "run", "-w", workspace, "--log-level", "warning"
        )


def _prepare(databases: Sequence[str]) -> dict[str, str]:
    """Create the databases before several processes race to, and give the services' variables."""
    from orchestration.automation.instance import instance_folder, open_instance
    from orchestration.sql_models import URLS_VARIABLE

    connect()
    with open_instance() as instance:
        instance.get_runs(limit=1)
    _logs().mkdir(exist_ok=True)
    return {
        **os.environ,
        "TSPLATFORM_HOME": str(home_folder()),
        "DAGSTER_HOME": str(instance_folder().absolute()),
        URLS_VARIABLE: " ".join([os.environ.get(URLS_VARIABLE, ""), *databases]),
        # A folder named `orchestration` in the working directory must not hide the package.
        "PYTHONSAFEPATH": "1",
    }


def _logs() -> Path:
    return home_folder() / "logs"


def _check_ports(ports: Mapping[str, int]) -> None:
    if len(set(ports.values())) < len(ports):
        raise InputError(f"Two of {', '.join(ports)} are the same. Give each UI its own.")
    for flag, port in ports.items():
        try:
            socket.create_server((_HOST, port)).close()
        except OSError as error:
            raise InputError(
                f"Port {port} cannot be used: {os.strerror(error.errno or 0).lower()}. Stop "
                f"what holds it, perhaps another `tsplatform up`, or choose another with {flag}."
            ) from None


def _free_page_port(taken: Mapping[str, int]) -> int:
    """Any port will do when the usual one is busy, because its address is printed."""
    try:
        _check_ports({**taken, "--page-port": _PAGE_PORT})
    except InputError:
        return 0
    return _PAGE_PORT


def _only_platform() -> AcquireReturnProxy:
    try:
        # `status` takes the lock for a moment, to see whether it is free.
        return platform_lock().acquire(timeout=1)
    except Timeout:
        raise InputError(
            f"`tsplatform up` is already running for {home_folder()}. Use that one, or stop it."
        ) from None


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
