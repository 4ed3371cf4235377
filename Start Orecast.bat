@echo off
rem Double-click this to open Orecast in the browser, or drop a folder on it to work in that one.
rem The first time, it installs what Orecast needs into .venv here, which takes a few minutes.
setlocal
title Orecast
set "WORK=%~f1"
if "%~1"=="" set "WORK=%USERPROFILE%\Orecast"
pushd "%~dp0"
set "OWN=.venv\Scripts\python.exe"
if exist "%OWN%" goto install

set "RECENT=import sys; sys.exit(sys.version_info < (3, 11))"
set "PYTHON=py -3"
%PYTHON% -c "%RECENT%" >nul 2>&1
if %errorlevel%==0 goto make
set "PYTHON=python"
%PYTHON% -c "%RECENT%" >nul 2>&1
if %errorlevel%==0 goto make
echo Orecast needs Python 3.11 or later. Install it from python.org, and start this again.
goto failed

:make
%PYTHON% -m venv .venv
if not %errorlevel%==0 goto failed

:install
fc /b pyproject.toml .venv\installed.toml >nul 2>&1
if %errorlevel%==0 goto start
echo Installing. This needs the internet, and happens once.
rem A newer Python may have no builds of the versions that the tests ran on.
"%OWN%" -m pip install --only-binary numpy,scipy,numba,llvmlite,pandas,pyarrow -c constraints.txt -e ".[app]"
if %errorlevel%==0 goto installed
"%OWN%" -m pip install -e ".[app]"
if not %errorlevel%==0 goto failed

:installed
copy /y pyproject.toml .venv\installed.toml >nul

:start
"%OWN%" -m orecast app "%WORK%\."
if %errorlevel%==0 exit /b 0

:failed
echo Orecast could not start. The lines above say why.
pause
exit /b 1
