# Gates a central system. chargeproof is checked out in tools/chargeproof, as a submodule.
conformance:
  image: python:3.11
  timeout: 30m
  variables:
    GIT_SUBMODULE_STRATEGY: normal
  services:
    - name: $CI_REGISTRY_IMAGE:$CI_COMMIT_SHA
      alias: central
  script:
    - pip install ./tools/chargeproof
    - chargeproof run central-system --url ws://central:9000/CI-1 --actions http://central:9001 --waivers waivers.toml
  artifacts:
    when: always
    paths: [results/]
    reports:
      junit: results/junit.xml
