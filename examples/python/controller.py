"""A machine's controller: `python controller.py CELL MACHINE`.

It runs each event once and reports it, through lost connections, restarts and takeovers.
"""

import sys
import threading

import grpc
from taktd.v1 import dispatch_pb2, dispatch_pb2_grpc

from connection import back_off, bearer, channels

CALL_TIMEOUT = 15.0
Stub = dispatch_pb2_grpc.DispatchServiceStub


def run(event: dispatch_pb2.DispatchEvent) -> dispatch_pb2.ReportRequest:
    """Drive the machine here, and answer with the outcome.

    A retry or a scrap needs a handshake or flow cell. A flow cell also takes OUTCOME_SET_ASIDE,
    and good_quantity and scrap_quantity, which count the event's quantity of pieces.
    """
    print(event.sequence, event.batch_id, event.job_id, event.operation, flush=True)
    return dispatch_pb2.ReportRequest(outcome=dispatch_pb2.OUTCOME_DONE)


class Controller:
    def __init__(self, cell_id: str, machine: str) -> None:
        # With no cursor yet, the stream starts after the machine's last report.
        self.subscription = dispatch_pb2.SubscribeRequest(cell_id=cell_id, machine=machine)
        self.owed: dispatch_pb2.ReportRequest | None = None
        self.failures = 0

    def report(self, stub: Stub) -> None:
        if self.owed is not None:
            stub.Report(self.owed, timeout=CALL_TIMEOUT, metadata=bearer())
            self.owed = None

    def handle(self, stub: Stub, event: dispatch_pb2.DispatchEvent) -> None:
        result = run(event)
        self.owed = dispatch_pb2.ReportRequest(
            cell_id=self.subscription.cell_id,
            machine=self.subscription.machine,
            log_id=self.subscription.log_id,
            sequence=event.sequence,
        )
        self.owed.MergeFrom(result)
        self.subscription.after_sequence = event.sequence
        self.report(stub)

    def follow(self, stub: Stub) -> None:
        # A report that got no answer is sent again, before the event could be received again.
        self.report(stub)
        stream = stub.Subscribe(self.subscription, metadata=bearer())
        silence = CALL_TIMEOUT
        try:
            while True:
                watchdog = threading.Timer(silence, stream.cancel)
                watchdog.start()
                try:
                    message = next(stream, None)
                finally:
                    watchdog.cancel()
                if message is None:
                    return
                silence = 3 * message.heartbeat_interval.ToTimedelta().total_seconds()
                self.subscription.log_id, self.failures = message.log_id, 0
                for event in message.events:
                    self.handle(stub, event)
        finally:
            stream.cancel()


def main(cell_id: str, machine: str) -> None:
    controller = Controller(cell_id, machine)
    for channel in channels():
        try:
            controller.follow(Stub(channel))
        except grpc.RpcError as error:
            back_off(error, controller.failures)
            controller.failures += 1


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit("usage: controller.py CELL MACHINE")
    main(sys.argv[1], sys.argv[2])
