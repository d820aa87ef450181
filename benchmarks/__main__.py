import argparse
import os
import platform

import torch

from benchmarks import backends, busy, command, defaults, gpu, memory, stress, wdro

PEER_HELP = (
    "a command that times another implementation. It gets a data set's name and an npz of X, y, "
    "X_test and y_test, and its last line is JSON with steps, fit, score and accuracy."
)
PARTS = ("backends", "defaults", "command", "memory", "busy", "stress", "wdro", "gpu")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Time sdrht.")
    parser.add_argument("--only", choices=PARTS, help="run one part")
    parser.add_argument("--higgs", default="", help="a HIGGS file or URL; its rows need one")
    parser.add_argument("--peer", default="", help=PEER_HELP)
    given = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, torch {torch.__version__}")
    if not given.higgs:
        print("Without --higgs, the HIGGS rows and WDRO are left out.")
    parts = [given.only] if given.only else PARTS
    if "backends" in parts:
        backends.run(given.higgs, given.peer)
    if "defaults" in parts:
        defaults.run(given.higgs)
    if "command" in parts:
        command.run()
    if "memory" in parts:
        memory.run()
    if "busy" in parts:
        busy.run()
    if "stress" in parts:
        stress.run()
    if "wdro" in parts and given.higgs:
        wdro.run(given.higgs)
    if "gpu" in parts and (given.only or torch.cuda.is_available()):
        gpu.run(given.higgs)


if __name__ == "__main__":
    main()
