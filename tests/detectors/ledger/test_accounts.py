from detectors.ledger.accounts import ENERGY, FILL, LATE, Account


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
