import hypothesis

# Seeded, so that a run that passes today passes tomorrow.
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
hypothesis.settings.load_profile("seeded")
