<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-stochmor">
    <comment>StochMOR project</comment>
    <sub-class-of type="application/zip"/>
    <icon name="stochmor"/>
    <glob pattern="*.stochmor"/>
  </mime-type>
</mime-info>
