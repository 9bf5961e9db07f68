"""A runner with a scripted source and operator, and a pipeline that only halves the signal."""

import queue
import threading
from dataclasses import replace

import numpy as np

from inbore.core.progress import silent
from inbore.core.settings import Settings
from inbore.live.cleaner import Cleaner
from inbore.live.part import Plan
from inbore.live.remote import CleanerDied
from inbore.live.runner import Runner
from inbore.session.reader import read_session
from inbore.stream.source import Samples
from tests.live.halving import LAYOUT, Halving
from tests.stream.stand_ins import noise, wait_until

DATA = noise(6000, 2)


class InThisProcess:
    """Takes the place of `RemoteCleaner` where a test needs no process, which is slow to start."""

    def __init__(self, job):
        self._job, self._cleaner = job, None

    def load(self, progress=silent):
        self._cleaner = self._try(Cleaner, self._job, progress)

    def call(self, method, *arguments):
        return self._try(getattr(self._cleaner, method), *arguments)

    def end_if_stuck(self):
        pass

    def kill(self, cause):
        pass

    def close(self):
        if self._cleaner:
            self._cleaner.close()

    def _try(self, function, *arguments):
        try:
            return function(*arguments)
        except Exception as error:
            raise CleanerDied(repr(error)) from None


class Window:
    closed_by_user = died = False

    def __init__(self):
        self.raw, self.clean, self.status, self.keys = 0, 0, {}, []

    def show_raw(self, start, data):
        self.raw = start + len(data)

    def show(self, pieces, events):
        self.clean = pieces[0].stop

    def set_status(self, status):
        self.status = status

    def requests(self):
        return [self.keys.pop(0) for _ in range(len(self.keys))]

    def close(self):
        pass


class Rig:
    """Source and operator in one, around a runner in a thread. `plan` has further fields of the `Plan`."""

    name = origin = "script"
    layout = LAYOUT

    def __init__(self, folder, make_processor=Halving.make, window=None, seconds=None, **plan):
        self.folder, self.stop_requests, self.latest = folder, 0, {}
        self.alarms, self.notices, self.said, self.sounds = [], [], [], []
        self.sound = self.sounds.append
        self.say, self.notice, self.alarm = self.said.append, self.notices.append, self.alarms.append
        self._items = queue.Queue()
        plan = replace(Plan(Settings(), window and (lambda *_: window), None, make_processor), **plan)
        self.runner = Runner(self, folder, plan, self, seconds)
        self.thread = threading.Thread(target=self.runner.run, daemon=True)
        self.thread.start()

    def read(self, timeout_s):
        try:
            return [self._items.get(timeout=timeout_s)]
        except queue.Empty:
            return []

    def close(self):
        return [self._items.get() for _ in range(self._items.qsize())]

    def status(self, status):
        self.latest = status

    def send(self, *items):
        for item in items:
            if isinstance(item, slice):
                for piece in np.split(DATA[item], len(DATA[item]) // 100):
                    self._items.put(Samples(piece, np.zeros(100)))
            else:
                self._items.put(item)

    def await_alarm(self, text):
        wait_until(lambda: any(text in alarm for alarm in self.alarms))

    def await_saved(self, samples, stem="raw"):
        path = self.folder / f"{stem}.eeg"
        wait_until(lambda: path.exists() and path.stat().st_size == samples * 8)

    def end(self):
        self.stop_requests += 1
        self.thread.join()
        return self.runner.finish()


def signals(folder):
    session = read_session(folder)
    return session.raw.read(0, 10**6), session.clean.read(0, 10**6)
