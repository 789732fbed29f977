from drumsurface.protocols.audio_devices import JACK_HOST, AudioDevice, find_again


def card(index, name, host="ALSA"):
    return AudioDevice(index, name, host, 48000, 0, 2)


def test_a_device_is_known_by_its_name_and_host_and_never_by_its_number():
    lost = card(0, "system", JACK_HOST)
    assert find_again(lost, [lost], [card(0, "default"), card(1, "system")]) is None
    assert find_again(lost, [lost], [card(0, "default"), lost._replace(index=5)]).index == 5


def test_a_replugged_card_is_followed_to_its_new_number_but_its_twin_is_left_alone():
    lost, twin, moved = (card(number, f"Scarlett: USB Audio (hw:{number},0)") for number in (1, 2, 3))
    assert find_again(lost, [lost, twin], [twin, card(3, "Scarlett: USB Audio (hw:3,1)")]) is None
    assert find_again(lost, [lost, twin], [twin, moved]) == moved
    lost, moved = card(1, "Speakers (Scarlett)", "WASAPI"), card(4, "Speakers (2- Scarlett)", "WASAPI")
    assert find_again(lost, [lost], [moved]) == moved
