"""The ready-made parts of a tick, against the library's own encoding."""

import math
import struct
from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary
from hypothesis import given
from hypothesis import strategies as st

from controller.link import LinkError
from controller.link.opcua_nodes import NUMBER_TYPES, WriteBody, read_results
from controller.link.opcua_session import _after_header, as_link_errors
from tests.controller.link.mocks import same

stamps = st.sampled_from([None, datetime(2026, 1, 1, tzinfo=UTC)])
picoseconds = st.sampled_from([None, 5])
data_values = st.builds(
    ua.DataValue,
    st.builds(ua.Variant, st.booleans())
    | st.builds(
        ua.Variant, st.integers(0, 127), st.sampled_from([*map(ua.VariantType, NUMBER_TYPES)][1:])
    ),
    st.sampled_from([ua.StatusCode(code) for code in (0, 0x0096_0000, 0x4090_0000, 0x808C_0000)]),
    stamps,
    stamps,
    picoseconds,
    picoseconds,
)


@given(st.lists(data_values, max_size=5), st.sampled_from([[], ["a string table"]]))
def test_a_read_response_is_decoded_as_the_library_encodes_it(results, strings):
    response = ua.ReadResponse(
        ResponseHeader=ua.ResponseHeader(StringTable=strings), Results=results
    )
    values, bad = [], {}
    read_results(_after_header(Buffer(struct_to_binary(response))), len(results), values, bad)
    good = [each.StatusCode.value < 0x4000_0000 for each in results]
    assert same(
        values, [r.Value.Value if ok else math.nan for r, ok in zip(results, good, strict=True)]
    )
    assert list(bad) == [index for index, ok in enumerate(good) if not ok]


def test_a_service_fault_and_a_short_answer_are_errors():
    fault = ua.ServiceFault()
    fault.ResponseHeader.ServiceResult = ua.StatusCode(ua.StatusCodes.BadSessionIdInvalid)
    with pytest.raises(LinkError, match="BadSessionIdInvalid"), as_link_errors():
        _after_header(Buffer(struct_to_binary(fault)))
    with pytest.raises(LinkError, match="for 1 node, not 2"):
        read_results(struct.pack("<iBBf", 1, 1, 10, 1.0), 2, [], {})


def test_a_write_is_what_the_library_would_decode():
    nodes = [ua.NodeId(f"n{type_id}", 2) for type_id in NUMBER_TYPES]
    body = WriteBody(nodes, list(NUMBER_TYPES.values()), [None] * len(nodes)).pack(
        list(NUMBER_TYPES)
    )
    items = struct_from_binary(ua.WriteParameters, Buffer(body)).NodesToWrite
    assert [(item.NodeId, item.Value.Value) for item in items] == [
        (node, ua.Variant(type_id, ua.VariantType(type_id)))
        for node, type_id in zip(nodes, NUMBER_TYPES, strict=True)
    ]
