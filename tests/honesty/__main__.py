"""``python -m tests.honesty [LOTS [WORD]]``: the long version, for all plans or those whose keys hold a word."""

import sys

from tests.honesty.trial import counts, plans

lots, word = int(sys.argv[1]) if sys.argv[1:] else 5_000, "".join(sys.argv[2:])
wrong = total = 0
for words in (each for each in plans() if word in each):
    print(words, flush=True)
    for count in counts(words, lots):
        is_wrong = count.surprise < 1e-4
        wrong, total = wrong + is_wrong, total + 1
        stated = f"{'at most ' * count.is_a_limit}{count.stated:.4f}"
        print(f"  {count.what}: {count.happened / lots:.4f}, stated {stated}{'  WRONG' * int(is_wrong)}")
print(f"{wrong} of {total} figures are wrong, with {lots} lots behind each.")
sys.exit(int(wrong > 0))
