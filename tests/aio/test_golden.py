"""What a release sent must stay readable: never change these bytes, only add versions."""

from .test_stream import read_from, wire_for

VERSION_1_PING = bytes.fromhex(
    "5556e9255555556e92555555555555556dfafeba7f33485e627145577285f2d0ad45b88f65722e76644c146d"
    "d5229b8b9d94bce717e904979003f175bd8751b762da165eca93723a6d7e7fba5003c90e1a0c8cb1cfc686f2"
    "6fe063dfd08f00c98a95fd5845f23f849fd8c936571a733fa8fcd4770a2c0101200e6b78dfe8fa550898f72d"
    "b8e4225baa522ad01f7bd2141c7b81f257a8a12f5c92c69ccc588bce9eb6a7e49e4ec515b237f950"
)
VERSION_1_PING_IN_TWO_FRAMES = bytes.fromhex(
    "5556e926e925555ba49555555555555563e793b19ccfd119e32c454ef0f4ccdc3ca87b3d3d24ab4deaa23872"
    "37f95b46ca19022303a2a5a6cd03e5581bb6db3f213e4c354e1122c691b9a8e58f7f7aabe682b5155e4dad5f"
    "525063dfd08fd9b376a463fdad8b89608fd41fc4434be14f3887c1f76730a9ed0413f00c7ace84865a83c218"
    "f1a1b2524c0decf79211fb53446ac285c7e65846763415719160ea6cdd7dfb87707b63905556e9255555555b"
    "a49555555555555608f3694b21603e56e70e5d2681e5c64b9038ec858ed2b1517ad918fc0e89fdb759c9fbe1"
    "9677431804835c48d742b5f48bc3de7354ef0f96eaaf40f77e66356c615d94532f2e6121a39060b98a95fdba"
    "f613561f57b2913301b0783e08aea43db7545e59b670b8c89b454e1c6236593fb2f7d689962a54445fc2f9c8"
    "6d3955816ce873788f65472d8d330fa05b34015cee1df97a899bb3e0"
)


async def test_version_1_is_read():
    assert await read_from(VERSION_1_PING) == (b"ping", None)
    assert await read_from(VERSION_1_PING_IN_TWO_FRAMES) == (b"ping", None)


async def test_version_1_is_written():
    assert await wire_for(b"ping") == VERSION_1_PING
