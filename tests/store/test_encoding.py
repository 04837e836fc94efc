from contextlib import closing

import psycopg
import pytest

from relmon.errors import InputError
from relmon.store.database import Database
from relmon.store.store import Store


def test_a_postgresql_in_a_code_page_is_refused_before_anything_is_written(postgres):
    with psycopg.connect(url := postgres.new_database(), autocommit=True) as admin:
        admin.execute("CREATE DATABASE western ENCODING 'WIN1252' TEMPLATE template0")
    with closing(Database(f"{url.rpartition('/')[0]}/western")) as database:
        with pytest.raises(InputError, match=r"WIN1252.*createdb --encoding UTF8"):
            Store(database)
        with database.read() as connection:
            assert database.version(connection) is None
