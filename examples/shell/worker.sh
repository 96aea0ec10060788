#!/bin/sh
# ./worker.sh HOST:PORT STUDY
export ASKDE_SERVER="$1"

# A line is the trial's id, then NAME=VALUE for each parameter. With no more points, ask exits with 1.
while line=$(askde ask "$2" --lease 1m --worker "shell $$"); do
  # Your simulation goes here.
  value=$(echo "${line#* }" | LC_ALL=C awk -v RS=' ' -F= '{ sum += ($2 - 1)^2 } END { printf "%.17g", sum }')
  askde tell "$2" "${line%% *}" "$value" || exit
done
