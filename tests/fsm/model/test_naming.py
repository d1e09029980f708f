from dataclasses import replace

import numpy as np
import pytest

import fsm
from fsm.base.known import Known
from fsm.model.naming import Naming
from fsm.model.traffic_product import under_traffic
from fsm.questions.summary import few_digits, summary_of
from tests.runs import BURSTS, run_test


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def test_states_go_by_their_fields_with_the_state_first():
    naming = Naming(run_test(3))
    names = [naming.of_code(code) for code in naming.machine.codes[naming.order].tolist()]
    assert names[:3] == ["run 0, last 0", "run 1, last 0", "run 1, last 1"] and names[-1] == "run 3, last 1 (alarm)"
    assert len(set(names)) == 7 and naming.of_code(99) == "code 99"
    assert naming.text(naming.order[1:5]) == "run 1–2" and naming.label_edges.tolist() == [5]


def test_saturated_is_named_only_where_it_says_something():
    assert list(Naming(run_test(3)).labels) == ["alarm"] and list(Naming(fsm.morris()).labels) == ["saturated"]
    machine = run_test(3)
    assert list(Naming(replace(machine, labels={"saturated": machine.saturated})).labels) == []
    assert list(Naming(replace(machine, labels={"saturated": machine.select("run>=2")})).labels) == ["saturated"]


def test_the_field_of_traffic_goes_by_its_phases():
    naming = Naming(under_traffic(fsm.exact(bits=2), BURSTS))
    assert list(naming.phases) == ["quiet", "busy"] and not naming.phases.keys() & naming.labels.keys()
    assert [naming.text(naming.order[:count]) for count in (1, 2)] == ["state 0, quiet", "state 0"]


def test_a_summary_is_in_the_users_names_and_a_few_digits():
    machine = run_test(41)
    assert summary_of(machine).sentence == "This chain of 83 states ends in 'alarm' after 2.199e+12 steps on average."
    assert "ends in run 41 after" in summary_of(replace(machine, labels={})).sentence
    weather = replace(fsm.from_matrix([[0.9, 0.1], [0.5, 0.5]]), names={0: "sun", 1: "rain"})
    assert "is in 'sun' 83.3% of the time and in 'rain' 16.7%." in summary_of(weather).sentence


@pytest.mark.parametrize(
    ("known", "text"),
    [
        (Known.within(9.99999e9, 1), "1e+10"),
        (Known.exactly(110_262.16), "110,262"),
        (Known.exactly(np.inf), "infinite"),
    ],
)
def test_few_digits(known, text):
    assert few_digits(known) == text


def test_a_drawing_groups_by_the_state_and_keeps_the_alarm_apart():
    shown = texts(fsm.draw(run_test(41)))
    assert {"run 0–3", "run 41", "alarm"} <= set(shown) and "saturated" not in " ".join(shown)
    assert "after 9 clocks of traffic" in " ".join(texts(fsm.draw(fsm.exact(bits=2), events=9, traffic=BURSTS)))
