import getpass
import os
import shutil
import subprocess

from tests.harness.waiting import eventually, free_port, is_listening, needs

TUNED = """
persistence true
autosave_interval 1
sys_interval 1
max_queued_messages 1000000
max_inflight_messages 10000
set_tcp_nodelay true
"""


def mosquitto_binary():
    return needs(shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin"), "mosquitto")


class Mosquitto:
    def __init__(self, folder, settings=TUNED, listener="allow_anonymous true"):
        folder.mkdir(exist_ok=True)
        self.folder, self.port, self.process = folder, free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence_location {folder}/\n{settings}\n"
            f"listener {self.port} 127.0.0.1\n{listener}\n"
        )

    def start(self):
        command = [mosquitto_binary(), "-c", self.folder / "mosquitto.conf"]
        with (self.folder / "mosquitto.log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        eventually(lambda: is_listening(self.port), what=(self.folder / "mosquitto.log").read_text)
        return self

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.terminate()
            self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait(30)
