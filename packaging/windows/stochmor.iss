; The Windows installer, for Inno Setup. build.py defines Version, App and Icon.

[Setup]
AppId=StochMOR
AppName=StochMOR
AppVersion={#Version}
AppPublisher=The StochMOR developers
DefaultDirName={autopf}\StochMOR
DisableProgramGroupPage=yes
PrivilegesRequired=lowest
PrivilegesRequiredOverridesAllowed=dialog
ArchitecturesAllowed=x64compatible
ArchitecturesInstallIn64BitMode=x64compatible
MinVersion=10.0.17763
ChangesAssociations=yes
SetupIconFile={#Icon}
UninstallDisplayIcon={app}\stochmor.exe
SolidCompression=yes
WizardStyle=modern

[InstallDelete]
; An earlier version's libraries must not mix with these.
Type: filesandordirs; Name: "{app}\_internal"

[Files]
Source: "{#App}\*"; DestDir: "{app}"; Flags: recursesubdirs ignoreversion

[Icons]
Name: "{autoprograms}\StochMOR"; Filename: "{app}\stochmor.exe"

[Registry]
Root: HKA; Subkey: "Software\Classes\.stochmor"; ValueType: string; ValueData: "StochMOR.Project"; Flags: uninsdeletekey
Root: HKA; Subkey: "Software\Classes\StochMOR.Project"; ValueType: string; ValueData: "StochMOR project"; Flags: uninsdeletekey
Root: HKA; Subkey: "Software\Classes\StochMOR.Project\DefaultIcon"; ValueType: string; ValueData: "{app}\stochmor.exe,0"
Root: HKA; Subkey: "Software\Classes\StochMOR.Project\shell\open\command"; ValueType: string; ValueData: """{app}\stochmor.exe"" ""%1"""

[Run]
Filename: "{app}\stochmor.exe"; Description: "Start StochMOR"; Flags: nowait postinstall skipifsilent
