name: Installers

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        # A Linux app runs only where the C library is as new as its builder's, hence the old Ubuntu.
        os: [ubuntu-22.04, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"

      - name: Check that the tag is the version
        if: github.ref_type == 'tag'
        run: python -c "import engine, os; assert os.environ['GITHUB_REF_NAME'] == 'v' + engine.__version__"

      - name: Build on Linux, then install and try the .deb
        if: runner.os == 'Linux'
        # As root, which may install system packages without a question.
        run: |
          sudo env "PATH=$PATH" python packaging/build.py --check
          sudo apt-get install --yes ./dist/*.deb
          sudo xvfb-run -a build/release/bin/python packaging/smoke.py --app /usr/lib/stochmor

      - name: Build on Windows, then install and try the installer
        if: runner.os == 'Windows'
        run: |
          test -d "/c/Program Files (x86)/Inno Setup 6" || choco install innosetup --yes
          python packaging/build.py --check
          MSYS_NO_PATHCONV=1 dist/*-setup.exe /VERYSILENT /SUPPRESSMSGBOXES /CURRENTUSER "/DIR=$RUNNER_TEMP\\app"
          build/release/Scripts/python packaging/smoke.py --app "$RUNNER_TEMP/app"

      - name: Build on macOS, then mount and try the image
        if: runner.os == 'macOS'
        run: |
          python packaging/build.py --check
          hdiutil attach dist/*.dmg -nobrowse -mountpoint "$RUNNER_TEMP/image"
          build/release/bin/python packaging/smoke.py --app "$RUNNER_TEMP/image/StochMOR.app/Contents/MacOS"

      - uses: actions/upload-artifact@v4
        with:
          name: ${{ runner.os }}
          path: dist/*
          if-no-files-found: error

  release:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
      - name: Draft the release
        # Each system built the same wheel; one is enough.
        run: |
          rm dist/{Windows,macOS}/*.whl
          gh release create "$GITHUB_REF_NAME" --draft --repo "$GITHUB_REPOSITORY" dist/*/*
        env:
          GH_TOKEN: ${{ github.token }}
