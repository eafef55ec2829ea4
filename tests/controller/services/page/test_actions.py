import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.messages import NoticeKind
from controller.services.page.actions import parse_action


def test_a_part_is_chosen_only_among_the_recipes_on_offer():
    body = b'{"action": "change_part", "recipe": 2}'
    assert parse_action(body, 5.0, [1, 2]).value == 2
    for offered, reason in (([1, 3], "one of 1, 3"), ([], "not chosen here")):
        with pytest.raises(ValueError, match=reason):
            parse_action(body, 5.0, offered)


@pytest.mark.parametrize(
    "body",
    [
        '{"action": "shut_down"}',
        '{"action": "disk_ok"}',
        '{"action": ["abort"]}',
        '{"action": "resume", "value_um": 1}',
        '{"action": "size_offset"}',
        *(
            f'{{"action": "size_offset", "value_um": {value}}}'
            for value in ("5.01", "-5.01", "NaN", "1e999", "true", '"1"', "9" * 400)
        ),
        *(
            f'{{"action": "roughness_measured", "value_um": {value}}}'
            for value in ("0", "51", '1, "part_number": -1', '1, "part_number": 4294967296')
        ),
        "[" * 5000,
        "",
    ],
    ids=lambda body: body[:50],
)
def test_refused(body):
    with pytest.raises(ValueError, match=r"must be|takes no|not JSON"):
        parse_action(body.encode(), 5.0)


_VALUES = st.none() | st.booleans() | st.floats() | st.integers() | st.text()
_FIELDS = st.fixed_dictionaries(
    {"action": st.sampled_from(NoticeKind) | _VALUES}, optional={"value_um": _VALUES}
)


@given(st.binary() | _FIELDS.map(lambda fields: json.dumps(fields).encode()))
def test_any_body_is_refused_or_within_bounds(body):
    try:
        notice = parse_action(body, 5.0)
    except ValueError:
        return
    assert abs(notice.value) <= (50 if notice.kind is NoticeKind.ROUGHNESS_MEASURED else 5)
    assert notice.kind not in (NoticeKind.SHUT_DOWN, NoticeKind.LINK_LOST, NoticeKind.DISK_OK)
