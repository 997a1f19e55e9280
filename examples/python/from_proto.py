"""A client that knows only the .proto files: python from_proto.py [HOST:PORT].

It needs grpcio and grpcio-tools, and a running `simselect serve`.
"""

import random
import sys
import uuid
from pathlib import Path

import grpc

sys.path.insert(0, str(Path(__file__).parents[2] / "proto"))
messages, services = grpc.protos_and_services("simselect/v1/selection.proto")

MEANS = {"two-lathes": 10.0, "two-drills": 9.5, "two-mills": 10.4}


def main(address: str) -> None:
    service = services.SelectionServiceStub(grpc.insecure_channel(address))
    generators = {name: random.Random(name) for name in MEANS}
    study_id = f"from-proto-{uuid.uuid4()}"
    spec = {
        "candidates": list(MEANS),
        "objective": "OBJECTIVE_MINIMIZE",
        "output": "OUTPUT_REPLICATIONS",
        "indifference_zone": 0.2,
    }
    study = service.CreateStudy(messages.CreateStudyRequest(study_id=study_id, spec=spec)).study
    while not study.stop_reason:
        for report in study.candidates:
            wanted = range(report.count, report.target_count)
            values = [generators[report.name].gauss(MEANS[report.name], 1) for _ in wanted]
            service.Observe(
                messages.ObserveRequest(
                    study_id=study_id, candidate=report.name, offset=report.count, values=values
                )
            )
        study = service.GetStudy(messages.GetStudyRequest(study_id=study_id)).study
    print(study.summary)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:50051")
