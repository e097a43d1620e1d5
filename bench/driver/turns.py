"""Running programs in turns; see harness/turns.h."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack


def has_stopped(process: "subprocess.Popen[bytes]") -> bool:
    """Waits until the program has stopped itself or ended."""
    state = os.waitid(os.P_PID, process.pid, os.WEXITED | os.WSTOPPED | os.WNOWAIT)
    return state is not None and state.si_code == os.CLD_STOPPED


def run_in_turns(commands: list[list[str]]) -> list[str]:
    """Gives what each program printed. Only one of them runs at a time. Exits if any fails."""
    environment = {**os.environ, "BENCH_TAKES_TURNS": "1"}
    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile("w+")) for _ in commands]
        processes: list[subprocess.Popen[bytes]] = []
        waiting: list[subprocess.Popen[bytes]] = []
        for command, file in zip(commands, files):
            try:
                process = stack.enter_context(subprocess.Popen(command, stdout=file, env=environment))
            except OSError as error:
                sys.exit(f"\nerror: {command[0]}: {error.strerror}")
            stack.callback(process.kill)
            processes.append(process)
            waiting += [process] * has_stopped(process)
        while waiting:
            process = waiting.pop(0)
            os.kill(process.pid, signal.SIGCONT)
            waiting += [process] * has_stopped(process)
        for command, process, file in zip(commands, processes, files):
            if process.wait() != 0:
                sys.exit(f"\nerror: {' '.join(command)}: status {process.returncode}")
            file.seek(0)
        outputs = [file.read() for file in files]
    return outputs
