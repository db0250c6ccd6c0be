from detectors.ledger.accounts import ENERGY, EVER, FILL, LATE, Account, lost


def energies(account, day):
    return [window[ENERGY] for window in account.windows(day, 0)[1:]]


def test_the_windows_follow_each_new_day_and_each_amendment():
    account = Account()
    for day in range(100, 140):
        account.energy = 10.0
        assert energies(account, day) == [10, 10 * min(day - 99, 7), 10 * min(day - 99, 30)]
        account.turn(day, day + 1)
    assert energies(account, 140) == [0, 60, 290]
    account.amend(139, LATE, 5.0)
    account.amend(139, FILL, 4.0)  # of the same gap
    account.amend(120, LATE, 1.0)
    assert energies(account, 140) == [0, 65, 296]


def test_a_column_takes_no_room_until_a_day_has_something_in_it():
    account = Account()
    account.energy = 10.0
    account.turn(100, 101)
    assert (len(account.days), account.past(100)) == (31, [10, 0, 0, 0, 0, 0, 0, 0, 0])
    account.amend(100, LATE, 5.0)
    assert account.past(100) == [10, 0, 0, 0, 0, 0, 0, 5, 0]
    account.turn(101, 131)  # which takes the place of day 100
    assert account.past(131) == [0] * 9


def test_losses_start_anew_each_day_and_their_totals_go_on_through_a_checkpoint():
    account, other, restored = Account(), Account(), Account()
    account.lose("snow", 7.0)
    account.turn(100, 101)
    account.lose("maintenance", 2.0)
    other.lose("maintenance", 1.0)
    restored.load(account.dump())
    both = [restored, other, Account()]
    assert lost(both) == {"maintenance": 3}
    assert lost(both, EVER) == {"snow": 7, "maintenance": 3}
