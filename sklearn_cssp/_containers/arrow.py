"""Arrow's view types, which polars writes for all text and which most of Arrow's kernels refuse."""

import sys
from typing import Any

from narwhals import dependencies


def without_views(data: Any) -> Any:
    """An Arrow table or column with plain types in place of views. Other data is left as it is."""
    if dependencies.is_pyarrow_chunked_array(data):
        plain = _plain_type(data.type)
        return data if plain == data.type else data.cast(plain)
    if dependencies.is_pyarrow_table(data):
        for j, field in enumerate(data.schema):
            plain = _plain_type(field.type)
            if plain != field.type:
                data = data.set_column(j, field.with_type(plain), data.column(j).cast(plain))
    return data


def _plain_type(dtype: Any) -> Any:
    arrow = sys.modules["pyarrow"]
    if arrow.types.is_dictionary(dtype):
        return arrow.dictionary(dtype.index_type, _plain_type(dtype.value_type), dtype.ordered)
    # By name, since older versions of Arrow have no views.
    plain = {"string_view": arrow.large_string(), "binary_view": arrow.large_binary()}
    return plain.get(str(dtype), dtype)
