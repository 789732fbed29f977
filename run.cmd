@echo off
rem Installs what is missing, then plays. Also: run lint, or run with any drumsurface command.
setlocal DisableDelayedExpansion
set "DRUMSURFACE_PYTHON="
call :try py -3
call :try python
call :try python3
for %%V in (3.14 3.13 3.12 3.11) do call :try py -%%V
if not defined DRUMSURFACE_PYTHON goto missing
%DRUMSURFACE_PYTHON% "%~dp0scripts\launch.py" %*
exit /b %errorlevel%

:missing
echo drumsurface needs Python 3.11 or later. Install it from python.org, and run this again. 1>&2
exit /b 2

rem Each candidate is run, because the python.exe that Windows ships only points to the Store, and fails.
:try
if defined DRUMSURFACE_PYTHON exit /b 0
call %* -c "import sys; sys.exit(sys.version_info < (3, 11))" >nul 2>&1
if "%errorlevel%"=="0" set "DRUMSURFACE_PYTHON=%*"
exit /b 0
