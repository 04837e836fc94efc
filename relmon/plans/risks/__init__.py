"""How a test behaves at any mean life, exactly. It takes numbers and ``life``, and knows no kind of plan."""
