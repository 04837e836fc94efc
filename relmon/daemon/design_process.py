"""Designs one campaign in a process of its own: a definition in, a campaign or an error out."""

import sys

from relmon.campaign.definition import Campaign, Definition
from relmon.errors import InputError

if __name__ == "__main__":
    try:
        sys.stdout.write(Campaign.design(Definition.model_validate_json(sys.stdin.read())).model_dump_json())
    except InputError as error:
        sys.stdout.write(str(error))
        sys.exit(2)
