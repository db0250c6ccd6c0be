"""Real servers for the tests, each on loopback with a folder and a port of its own."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
import urllib.parse
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from tests.forking import PVWATCH

ROOT = Path(__file__).parent.parent
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_given_out = set()


def require(package, *names):
    """The path of a program. Without it the test is skipped, or in CI fails."""
    folders = [os.environ["PATH"], "/usr/sbin"]
    folders += sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
    for name in names or [package]:
        if found := shutil.which(name, path=os.pathsep.join(folders)):
            return found
    unavailable(f"{(names or [package])[0]} is missing: apt-get install {package}")


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def free_port():
    """A port that nothing listens on, and that no process of this run has been given before."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in _given_out and port // 2 % workers == worker:  # Linux gives odd ones
            _given_out.add(port)
            return port


def wait_for(check, what="the condition", timeout=60.0, every=0.05):
    """The first true value of `check()`. An OSError, such as a refused connection, is "not yet"."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            if last := check():
                return last
        except OSError as error:
            last = error
        if time.monotonic() > deadline:
            pytest.fail(f"waited {timeout:g} s for {what}; last saw {last!r}")
        time.sleep(every)


def port_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def get(url, **query):
    """The body of a GET as text. Any status but 2xx raises an OSError."""
    if query:
        url += "?" + urllib.parse.urlencode(query, doseq=True)
    with _direct.open(url, timeout=30) as response:
        return response.read().decode()


def get_json(url, **query):
    return json.loads(get(url, **query))


class Server:
    """A process that listens on `port`. It can be stopped and started again on the same data."""

    stop_signal = signal.SIGTERM
    template = None  # Under pytest, the `forking.Template` from which pvwatch is started.

    def __init__(self, folder, port=None, command=(), **options):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"http://{self.address}"
        self.command = command
        self.options = options
        self.process = None

    @property
    def log(self):
        return (self.folder / "server.log").read_text(errors="replace")

    def ready(self):
        return port_open(self.port)

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def launch(self):
        """Start it, without waiting for it to be ready."""
        command, path = [str(part) for part in self.command], self.folder / "server.log"
        with path.open("ab") as log:
            if self.template and command[:3] == PVWATCH:
                self.process = self.template.fork(command[3:], path, **self.options)
                return
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **self.options,
            )

    def start(self):
        self.launch()
        try:
            wait_for(self._started, f"{self.command[0]} to start", timeout=180)
        except BaseException:
            self.kill()
            raise
        return self

    def _started(self):
        if self.process.poll() is not None:
            pytest.fail(f"{self.command[0]} exited:\n{self.log[-3000:]}")
        return self.ready()

    def stop(self):
        if self.running:
            self._signal(self.stop_signal)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(30)
        self.kill()

    def kill(self):
        if self.running:
            self._signal(signal.SIGKILL)
            self.process.wait()

    def _signal(self, number):
        with contextlib.suppress(ProcessLookupError):  # it has just ended by itself
            os.killpg(self.process.pid, number)

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Kafka(Server):
    def __init__(self, folder, **options):
        require("default-jre-headless", "java")
        fetch = subprocess.run([ROOT / "deploy/kafka/run", "--fetch"], capture_output=True)
        if fetch.returncode:
            unavailable(f"Kafka could not be fetched: {fetch.stderr.decode()[-500:]}")
        super().__init__(folder, **options)
        self.url = f"kafka://{self.address}"
        self.command = [ROOT / "deploy/kafka/run", self.port, self.folder / "data"]

    def configure(self, settings):
        """Add to the broker's settings, before it starts."""
        (self.folder / "data").mkdir(exist_ok=True)
        lines = (f"{name}={value}\n" for name, value in settings.items())
        (self.folder / "data/extra.properties").write_text("".join(lines))
        return self

    def tool(self, name, *arguments):
        """Run one of Kafka's own commands against it."""
        pom = (ROOT / "deploy/kafka/pom.xml").read_bytes()
        checksum = subprocess.run(["cksum"], input=pom, capture_output=True).stdout.split()[0]
        jars = ROOT / "deploy/kafka/target" / checksum.decode() / "*"
        command = ["java", "-cp", jars, name, "--bootstrap-server", self.address, *arguments]
        subprocess.run(command, check=True, capture_output=True)

    def ready(self):
        """The port opens before the broker answers, so ask for its API versions."""
        with socket.create_connection(("127.0.0.1", self.port), timeout=5) as connection:
            connection.sendall(bytes.fromhex("0000000a 0012 0000 00000001 ffff"))
            return bool(connection.recv(4))

    def __exit__(self, *_):
        self.kill()


def kafka_cluster(folder, size=3):
    """Nodes that are yet to be launched. Each is a controller too, so any one may be missing."""
    environment = os.environ | {"KAFKA_CLUSTER_ID": "cHZ3YXRjaC10ZXN0LTAwMQ"}
    nodes = {n: Kafka(folder / f"kafka{n}", env=environment) for n in range(1, size + 1)}
    controllers = {n: f"127.0.0.1:{free_port()}" for n in nodes}
    return [
        node.configure(
            {
                "node.id": n,
                "listeners": f"PLAINTEXT://{node.address},CONTROLLER://{controllers[n]}",
                "controller.quorum.voters": ",".join(f"{n}@{at}" for n, at in controllers.items()),
                "offsets.topic.replication.factor": size,
                "min.insync.replicas": size - 1,
            }
        )
        for n, node in nodes.items()
    ]


class Postgres(Server):
    """`folder` must be within reach of the user `postgres` when the tests run as root."""

    stop_signal = signal.SIGINT

    def __init__(self, folder):
        self.programs = Path(require("postgresql", "initdb")).resolve().parent
        super().__init__(folder, cwd=folder)
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(folder, "postgres")
            self.options["user"] = "postgres"
        data = self.folder / "data"
        subprocess.run(
            [self.programs / "initdb", "-NA", "trust", "-U", "pvwatch", "-E", "UTF8", data],
            check=True,
            capture_output=True,
            **self.options,
        )
        self.command = [self.programs / "postgres", "-D", data, "-p", self.port, "-F"]
        self.command += ["-h", "127.0.0.1", "-k", ""]
        self.client = ["-h", "127.0.0.1", "-p", str(self.port), "-U", "pvwatch"]
        self.databases = 0

    def ready(self):
        return subprocess.call([self.programs / "pg_isready", "-q", *self.client]) == 0

    def refuse_writes(self):
        """As on a full disk, until it is restarted: a limit on file size makes each write fail."""
        parent = self.process.pid
        children = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
        for pid in parent, *children:  # a child may be gone by now
            command = [require("util-linux", "prlimit"), f"--pid={pid}", "--fsize=0"]
            subprocess.run(command, check=pid == parent, capture_output=True, **self.options)

    def new_database(self):
        """The URL of an empty database."""
        self.databases += 1
        name = f"test{self.databases}"
        subprocess.run([self.programs / "createdb", *self.client, name], check=True)
        return f"postgresql://pvwatch@{self.address}/{name}"


class Prometheus(Server):
    """Scrapes `targets` (HOST:PORT) as the job `pvwatch`."""

    def __init__(self, folder, targets, every="250ms"):
        program = require("prometheus")
        super().__init__(folder)
        config = self.folder / "prometheus.yml"
        job = {"job_name": "pvwatch", "static_configs": [{"targets": list(targets)}]}
        timing = {"scrape_interval": every, "scrape_timeout": every}
        config.write_text(json.dumps({"global": timing, "scrape_configs": [job]}))
        self.command = [program, f"--config.file={config}", f"--web.listen-address={self.address}"]
        self.command += [f"--storage.tsdb.path={self.folder / 'data'}"]

    def ready(self):
        return get(f"{self.url}/-/ready")

    def query(self, expression):
        return get_json(f"{self.url}/api/v1/query", query=expression)["data"]["result"]


class Alertmanager(Server):
    """Tells `webhook` when each alert fires and when it resolves, unless given a `config`."""

    def __init__(self, folder, webhook=None, config=None, group_interval="200ms"):
        program = require("prometheus-alertmanager", "prometheus-alertmanager", "alertmanager")
        super().__init__(folder)
        hooks = [{"url": webhook, "send_resolved": True}] if webhook else []
        route = {"receiver": "test", "group_by": ["..."], "group_wait": "0s"}
        config = config or {
            "route": route | {"group_interval": group_interval, "repeat_interval": "24h"},
            "receivers": [{"name": "test", "webhook_configs": hooks}],
        }
        path = self.folder / "alertmanager.yml"
        path.write_text(json.dumps(config))
        self.command = [program, f"--config.file={path}", f"--web.listen-address={self.address}"]
        self.command += [f"--storage.path={self.folder / 'data'}", "--cluster.listen-address="]

    def ready(self):
        return get(f"{self.url}/-/ready")

    def alerts(self):
        """The alerts that are firing."""
        return get_json(f"{self.url}/api/v2/alerts")


class Mosquitto(Server):
    """Keeps its retained messages over a restart."""

    def __init__(self, folder):
        program = require("mosquitto")
        super().__init__(folder)
        self.url = f"mqtt://{self.address}"
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nuser {self.folder.owner()}\n"
            f"persistence true\npersistence_location {self.folder}/\n"
        )
        self.command = [program, "-c", config]


class InfluxDb(Server):
    """Version 1. It cuts a reply that is not chunked short, as `max-row-limit` does."""

    stop_signal = signal.SIGKILL

    def __init__(self, folder):
        program = require("influxdb", "influxd")
        super().__init__(folder)
        config = self.folder / "influxdb.conf"
        config.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{self.folder}/meta"\n'
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"\n'
            "[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "{self.address}"\nmax-row-limit = 10\nauth-enabled = true\n'
        )
        self.command = [program, "run", "-config", config]


class Webhook:
    """Keeps the JSON body of each POST that it accepts. Set `status` to make it refuse them."""

    def __init__(self):
        self.bodies = []
        self.times = []  # at which they came
        self.paths = []  # of each GET
        self.refused = 0
        self.status = 200
        catcher = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = catcher.status
                if status == 200:
                    catcher.times.append(time.time())
                    catcher.bodies.append(body)
                else:
                    catcher.refused += 1
                self.send_response(status)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def do_GET(self):
                catcher.paths.append(self.path)
                self.send_response(catcher.status)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self.server.server_port}"
        self.url = f"http://{self.address}/"

    def alerts(self, status):
        """The alerts that an Alertmanager has passed on as "firing" or "resolved"."""
        return [a for body in self.bodies for a in body["alerts"] if a["status"] == status]

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.server.shutdown()
        self.server.server_close()
