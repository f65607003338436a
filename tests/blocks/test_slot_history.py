from hcs_blocks.slot_history import SlotHistory


def outcome(frame, slot, outcome="delivered", power_db=-12.0):
    return {"frame": frame, "slot": slot, "owners": (slot,), "outcome": outcome, "power_db": power_db}


def test_it_scrolls_and_tells_losses_from_idle_slots():
    history = SlotHistory(4, frames=3)
    history.add_jammed(4 * 9 + 3), history.add_jammed(4 * 11)
    for frame in range(9):
        for slot in range(3):
            history.add_outcome(outcome(frame, slot))
    for one in outcome(9, 0, "empty", -30), outcome(9, 1, "empty", 0), outcome(9, 2, "corrupt"), outcome(10, 0):
        history.add_outcome(one)
    first, cells = history.latest()
    assert first == 8 and (min(cells), max(cells)) == (32, 40)
    assert [(cells[n].jammed, cells[n].is_lost) for n in range(36, 40)] == [(0, 0), (1, 1), (0, 1), (1, 0)]


def test_a_clock_that_is_set_back_starts_afresh():
    history = SlotHistory(4, frames=3)
    history.add_outcome(outcome(10**10, 0)), history.add_outcome(outcome(5, 1))
    assert history.latest()[0] == 3 and list(history.latest()[1]) == [21]
