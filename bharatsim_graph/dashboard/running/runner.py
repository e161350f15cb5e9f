"""Runs what the page orders, one after another, and tells how the latest is going."""

import re
import secrets
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from bharatsim_graph.dashboard import folders
from bharatsim_graph.dashboard.running.orders import Command, Offer, Order
from bharatsim_graph.dashboard.running.worker_process import WorkerProcess
from bharatsim_graph.runs.saved_run import open_run

_WARM_UP = ["run", "covid", "--agents=500", "--ticks=2", "--trace", "--out"]
_MESSAGE = re.compile(r"^Warning: .*(?:\n\s.*)*|^Error: (?s:.*)", re.MULTILINE)


@dataclass
class Launch:
    """`earlier` is the folder whose curves are drawn behind its own."""

    order: Order
    folder: Path
    commands: list[Command]
    earlier: Path | None
    status: str = "running"  # until it is finished, stopped or failed
    is_stopping: bool = False
    is_replaced: bool = False  # by a later one, before it had ended
    messages: dict[str, None] = field(default_factory=dict)

    def is_carrying_out(self, order: Order) -> bool:
        is_going = self.status == "running" and not self.is_stopping
        return is_going and order in (self.order, replace(self.order, name=""))

    def repeated(self) -> str:
        return "\n".join(command.repeated(self.folder) for command in self.commands)


class Runner:
    """Only who knows `token` may start or stop a run."""

    def __init__(self, offer: Offer) -> None:
        self.offer, self.token = offer, secrets.token_hex(16)
        self.launches: list[Launch] = []
        self._worker, self._queue = WorkerProcess(), ThreadPoolExecutor(1)
        self._lock, self._active, self._is_warm = threading.Lock(), list[Launch](), False

    def warm_up(self) -> None:
        """Has the worker import what a run needs, while the user is still choosing."""
        with self._lock:
            if not self._is_warm:
                self._is_warm = True
                self._queue.submit(self._warm_up)

    def start(self, order: Order) -> None:
        """It takes the place of a run that is still going."""
        with self._lock:
            last = self.launches[-1] if self.launches else None
            if last and last.is_carrying_out(order):
                return  # leaving a field to press Run orders the same run twice
            waiting = [each.folder for each in self.launches if each.status == "running"]
            folder = self.offer.new_folder(order, waiting)
            commands = self.offer.commands(order, folder)
            ended = (each for each in reversed(self.launches) if each.status == "finished")
            earlier = next((each.folder for each in ended if each.order.model == order.model), None)
            if order.base:
                earlier = folders.beneath(self.offer.root, order.base)
            if last and not last.is_stopping:
                last.is_replaced = True
                self._stop(last)
            self._is_warm = True
            self.launches.append(launch := Launch(order, folder, commands, earlier))
            self._queue.submit(self._carry_out, launch)

    def stop(self) -> None:
        with self._lock:
            for launch in self.launches:
                self._stop(launch)

    def close(self) -> None:
        with self._lock:
            for launch in self.launches:
                launch.is_stopping = True
            self._queue.shutdown(wait=False, cancel_futures=True)
        self._worker.close()
        self._queue.shutdown()
        self._worker.close()  # it may have been started meanwhile

    def _stop(self, launch: Launch) -> None:
        launch.is_stopping = launch.status == "running"
        if any(launch is each for each in self._active):
            self._worker.interrupt()

    def _warm_up(self) -> None:
        with TemporaryDirectory() as scratch:
            self._worker.send([*_WARM_UP, scratch])
            self._worker.outcome()

    def _carry_out(self, launch: Launch) -> None:
        is_done = False
        try:
            is_done = all(self._succeeds(launch, command) for command in launch.commands)
        except OSError as error:
            launch.messages[f"Error: {error}"] = None
        finally:
            launch.status = "finished" if is_done else "stopped" if launch.is_stopping else "failed"

    def _succeeds(self, launch: Launch, command: Command) -> bool:
        model = Path(launch.order.model)
        with self._lock:
            if launch.is_stopping:
                return False
            arguments = [*command.arguments, "--out", str(command.out)]
            self._worker.send(arguments, str(model.parent) if model.is_absolute() else "")
            self._active.append(launch)
        is_done, said = self._worker.outcome()
        with self._lock:
            self._active.clear()
        launch.messages |= dict.fromkeys(each.strip() for each in _MESSAGE.findall(said))
        if not (command.out / "run.json").exists():
            with suppress(OSError):
                launch.folder.rmdir()  # that of a set of seeds, if its first was refused
        elif launch.is_replaced and not open_run(command.out).record["graph"]:
            shutil.rmtree(command.out)  # no tick was saved, and each slider's move would leave one
        else:
            _keep(launch.folder, launch.repeated())
            _keep(command.out, command.repeated(launch.folder))
        return is_done


def _keep(folder: Path, command: str) -> None:
    (path := folder / folders.COMMAND_FILE).parent.mkdir(exist_ok=True)
    path.write_text(command + "\n", "utf-8")
