"""A result's extra outputs, which a message keeps in one map for numbers and one for text."""

from collections.abc import Mapping

from askde_proto.v1 import askde_pb2 as pb


def put_extras(message: pb.Result | pb.Trial, extras: Mapping[str, float | str]) -> None:
    for name, extra in extras.items():
        if isinstance(extra, str):
            message.texts[name] = extra
        else:
            message.outputs[name] = extra
