name: Express conformance
description: Runs 'express conform' on a port's adapter, with the vectors of the ref that names this action.
inputs:
  command:
    description: The shell command that starts the adapter
    required: true
  options:
    description: More options for 'express conform', such as --long or --known-failures known.txt
    default: ""
  junit:
    description: The file for the JUnit report
    default: express-conform.xml
runs:
  using: composite
  steps:
    - uses: actions/setup-go@v6
      with:
        go-version: "1.26"
        cache: false
    - shell: bash
      env:
        COMMAND: ${{ inputs.command }}
        OPTIONS: ${{ inputs.options }}
        JUNIT: ${{ inputs.junit }}
      run: '"$GITHUB_ACTION_PATH/run"'
