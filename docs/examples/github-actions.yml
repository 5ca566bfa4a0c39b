# Gates a central system. chargeproof is checked out in tools/chargeproof, as a submodule.
name: conformance
on: [push, pull_request]
jobs:
  ocpp:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: true
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install ./tools/chargeproof
      - name: Start the central system and its action adapter
        run: docker compose up --wait
      - run: chargeproof run central-system --url ws://127.0.0.1:9000/CI-1 --actions http://127.0.0.1:9001 --waivers waivers.toml
      - if: always()
        run: cat results/summary.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: conformance
          path: results/
