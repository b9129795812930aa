import ast
import copy
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

import nvopt as nv
from nvopt.config.settings import for_a_file
from nvopt.core.errors import placed, warn
from nvopt.core.messages import Message, cited, section, setting
from tests.shared import ROOT

LOOKALIKES = st.text() | st.sampled_from(['missing="drop"', '`a` missing="drop" `', '["", "gap", 1, ""]', "\0"])


@given(LOOKALIKES)
def test_a_users_text_is_never_a_reference(text):
    message = Message(f"{text} {setting('ignore', [text])} {text}")
    assert [(option.name, option.value) for option in message.references] == [("ignore", [text])]
    assert message.spelled(lambda option: "X") == f"{text} X {text}"


@pytest.mark.parametrize("kind", [nv.InputError, nv.InfeasibleError, nv.SolverError, nv.NvoptWarning])
@pytest.mark.parametrize("travel", [copy.deepcopy, lambda error: pickle.loads(pickle.dumps(error))])
def test_code_and_references_survive_a_journey(kind, travel):
    with section("items"):
        error = kind(f"Set {setting('decimal', ',')}.", code="decimal")
    with section("demand"):
        arrived = travel(error)
    assert (type(arrived), str(arrived), arrived.code) == (kind, 'Set decimal=",".', "decimal")
    assert for_a_file(arrived.message) == 'Set decimal = ",". In the model file, that goes under [items].'


def test_a_message_within_another_keeps_its_references():
    error = placed(nv.SolverError(f"Raise {setting('time_limit')}.", code="time_limit"), "Monday:")
    assert error.code == "time_limit"
    with pytest.warns(nv.NvoptWarning, match="^Late. Monday: Raise `time_limit`.$") as heard:
        warn(f"Late. {cited(error)}")
    assert heard[0].message.code == "NvoptWarning"
    assert [option.name for option in heard[0].message.message.references] == ["time_limit"]


def test_no_note_holds_a_reference_that_was_never_made_a_message():
    def bare(node):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("Message", "setting", "cited"):
            return ast.unparse(node.func) != "Message"
        return any(map(bare, ast.iter_child_nodes(node)))

    for file in (ROOT / "nvopt").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("notes.append", "understood.append")):
                assert not bare(node), f"{file}:{node.lineno}"
