name: bioreplay
description: Builds a pull request and its base, records the direct I/O of each, and fails if it got worse or leaks.
inputs:
  build:
    description: Shell lines that build the project. They run in the base's folder, and then in the head's.
    required: true
  workload:
    description: Shell lines that do the direct I/O, on a file system that has O_DIRECT.
    required: true
  base:
    description: The commit to compare with.
    default: ${{ github.event.pull_request.base.sha }}
  gate:
    description: The largest rise, in percent, in requests, bytes, flushes and FUA writes.
    default: "5"
  options:
    description: More options for both diff and leaks, separated by spaces, such as --device sata.
    default: ""
  diff-options:
    description: More options for diff only, such as --fail-on splits.total>+10 or --allow-new-findings.
    default: ""
  leaks-options:
    description: More options for leaks only, such as --baseline known.json.
    default: ""
  comment:
    description: Whether to post the diff on the pull request.
    default: "true"
  upload-sarif:
    description: Whether to send findings to code scanning, which a private repository must have turned on.
    default: "true"
runs:
  using: composite
  steps:
    - name: Install bioreplay
      shell: bash
      run: |
        cd "$GITHUB_ACTION_PATH"
        npm ci --include=dev
    - name: Record both builds
      id: record
      shell: bash
      env:
        BASE: ${{ inputs.base }}
        BUILD: ${{ inputs.build }}
        WORKLOAD: ${{ inputs.workload }}
      run: |
        : "${BASE:?This is not a pull request, so set the input base}" "${BUILD:?}" "${WORKLOAD:?}"
        results=$(mktemp -d "$RUNNER_TEMP/bioreplay.XXXXXX")
        git cat-file -e "$BASE^{commit}" 2> /dev/null || git fetch --depth=1 origin "$BASE"
        git worktree add --detach "$results/base" "$BASE"
        record() {
          cd "$2"
          bash -eo pipefail -c "$BUILD"
          node "$GITHUB_ACTION_PATH/bin/bioreplay.js" record --steady -o "$results/$1.csv" -- bash -eo pipefail -c "$WORKLOAD"
        }
        record base "$results/base"
        record head "$GITHUB_WORKSPACE"
        echo "results=$results" >> "$GITHUB_OUTPUT"
    - name: Diff and sweep
      id: check
      shell: bash
      env:
        RESULTS: ${{ steps.record.outputs.results }}
        GATE: ${{ inputs.gate }}
        DIFF_OPTIONS: ${{ inputs.options }} ${{ inputs.diff-options }}
        LEAKS_OPTIONS: ${{ inputs.options }} ${{ inputs.leaks-options }}
      run: |
        read -ra diff_options <<< "${DIFF_OPTIONS//$'\n'/ }"
        read -ra leaks_options <<< "${LEAKS_OPTIONS//$'\n'/ }"
        status=0
        report() {
          node "$GITHUB_ACTION_PATH/bin/bioreplay.js" "${@:2}" --format "$1" -o "$RESULTS/io.$1" || status=$?
          if [[ -f $RESULTS/io.$1 ]]; then echo "$1=$RESULTS/io.$1" >> "$GITHUB_OUTPUT"; fi
        }
        report markdown diff "$RESULTS/base.csv" "$RESULTS/head.csv" --gate="$GATE" "${diff_options[@]}"
        report sarif leaks "$RESULTS/head.csv" --strict "${leaks_options[@]}"
        if [[ -f $RESULTS/io.markdown ]]; then tee -a "$GITHUB_STEP_SUMMARY" < "$RESULTS/io.markdown"; fi
        exit "$status"
    - name: Post the diff
      if: ${{ !cancelled() && inputs.comment == 'true' && steps.check.outputs.markdown != '' }}
      shell: bash
      env:
        GH_TOKEN: ${{ github.token }}
        NUMBER: ${{ github.event.number }}
        REPORT: ${{ steps.check.outputs.markdown }}
      run: gh pr comment "$NUMBER" --body-file "$REPORT" || echo "The diff was not posted. It is in the job's summary."
    - name: Upload the findings
      if: ${{ !cancelled() && inputs.upload-sarif == 'true' && steps.check.outputs.sarif != '' }}
      uses: github/codeql-action/upload-sarif@v4
      with:
        sarif_file: ${{ steps.check.outputs.sarif }}
        category: bioreplay
