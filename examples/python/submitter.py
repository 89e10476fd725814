"""Submits a small batch: `python submitter.py CELL BATCH_ID`."""

import sys

import grpc
from taktd.v1 import job_pb2, planning_pb2, planning_pb2_grpc

from connection import back_off, bearer, channels


def submit(stub: planning_pb2_grpc.PlanningServiceStub, cell_id: str, batch_id: str) -> None:
    lookup = planning_pb2.GetCellRequest(cell_id=cell_id)
    first, second = stub.GetCell(lookup, timeout=15, metadata=bearer()).cell.machines
    jobs = [
        job_pb2.Job(id="door", first_machine=first, operation_count=4, due_slots=4),
        job_pb2.Job(id="hinge", first_machine=first, operation_count=2, due_slots=3),
        job_pb2.Job(id="rim", first_machine=second, operation_count=3, due_slots=5),
    ]
    jobs[0].attributes["colour"] = "signal white"
    request = planning_pb2.SubmitBatchRequest(
        cell_id=cell_id, batch_id=batch_id, jobs=jobs, wait=True
    )
    schedule = stub.SubmitBatch(request, timeout=60, metadata=bearer()).schedule
    print(f"revision {schedule.revision}: {schedule.proof.explanation}")


def main(cell_id: str, batch_id: str) -> None:
    # The batch id makes it safe to send the same request until it is answered.
    for failures, channel in enumerate(channels()):
        try:
            return submit(planning_pb2_grpc.PlanningServiceStub(channel), cell_id, batch_id)
        except grpc.RpcError as error:
            back_off(error, failures)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit("usage: submitter.py CELL BATCH_ID")
    main(sys.argv[1], sys.argv[2])
