import json
import re
import sys

from conftest import ROOT, output_of


def test_a_client_from_the_proto_alone_completes_a_study(serve):
    printed = output_of(sys.executable, "examples/python/from_proto.py", serve()[1])
    assert printed.startswith('"two-drills" is selected, with 95% confidence')


def test_the_readmes_call_works_through_reflection(serve):
    call = re.search(r"^buf curl.*?CreateStudy$", (ROOT / "README.md").read_text(), re.M | re.S)
    reply = output_of("sh", "-c", call.group().replace("127.0.0.1:50051", serve()[1]))
    assert json.loads(reply)["study"]["state"] == "STUDY_STATE_RUNNING"
