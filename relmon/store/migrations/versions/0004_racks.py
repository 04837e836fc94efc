"""Racks with their assignments, and what their snapshots have shown."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "racks",
        sa.Column("name", sa.String(), primary_key=True),
        sa.Column("campaign_id", sa.String()),
        sa.Column("assigned_at", sa.Double()),
        sa.Column("counts_for", sa.String()),
        sa.Column("counts_since", sa.Double()),
        sa.Column("heard_live", sa.Boolean(), nullable=False),
        sa.Column("heard_at", sa.Double()),
        sa.Column("heard_for", sa.String()),
        sa.Column("slots", sa.String(), nullable=False),
        sa.Column("refusal", sa.String()),
    )
    op.create_table(
        "snapshots",
        sa.Column("campaign", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("rack", sa.String(), primary_key=True),
        sa.Column("state", sa.String(), nullable=False),
    )
