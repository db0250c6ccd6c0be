import pytest
import sqlalchemy as sa

from streams.store import Store, StoreError


def test_a_server_that_goes_during_a_read_is_an_error_and_no_traceback(postgres_url, caplog):
    def read(store):
        with store.connect() as connection, store.connect() as other:
            own = connection.scalar(sa.select(sa.func.pg_backend_pid()))
            rows = connection.execute(sa.select(1).execution_options(yield_per=1))
            other.execute(sa.select(sa.func.pg_terminate_backend(own, 5000)))
            rows.close()

    with Store.open(postgres_url, create=True) as store, pytest.raises(StoreError):
        read(store)
    assert [record.message for record in caplog.records if record.exc_info] == []
