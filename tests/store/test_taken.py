"""What the inbox has taken, on the store that several workers share."""

from streams.store import Store, taken


def test_files_and_spans_are_replaced_in_postgresql(postgres_url):
    with Store.open(postgres_url, create=True) as store:
        for packed in b"\x00old", b"\x00new":
            taken.put_spans(store, {"barn": packed})
        assert (taken.spans(store, "barn"), taken.spans(store, "mill")) == (b"\x00new", None)
        taken.put_files(store, "/inbox", {"a.csv": "1", "b.csv": "1"})
        taken.put_files(store, "/inbox", {"a.csv": "2", "b.csv": None})
        assert taken.files(store, "/inbox") == {"a.csv": "2"}
