#!/bin/sh
# Makes a folder for each machine of the cluster, with its certificate and only the secrets that it needs.
# Usage: sh setup.sh NEW-FOLDER. It needs openssl. The addresses here are also in lab.yaml and nats.conf.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
umask 077
mkdir "${1:?name a new folder}"
cd "$1"

# A secret starts with a letter, or NATS might read it as a number.
secret() { printf s && openssl rand -hex 24; }
admin=$(secret) origin=$(secret) donor=$(secret) recipient=$(secret)
centre=$(secret) locals=$(secret) controller=$(secret) workers=$(secret)

# certificate FILE SUBJECT [OPTION...] writes FILE.pem and FILE.key.
certificate() {
  file=$1 subject=$2
  shift 2
  log=$(openssl req -config /dev/null -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 825 \
    -subj "/CN=$subject" -keyout "$file.key" -out "$file.pem" "$@" 2>&1) || { echo "$log" >&2 && exit 1; }
}

# machine NAME ADDRESS FILES [VARIABLE=VALUE...]
machine() {
  name=$1 address=$2 files=$3
  shift 3
  mkdir "$name"
  cp ca.pem "$name"
  for file in $files; do cp "$here/$file" "$name"; done
  printf '%s\n' "NAME=$name" "ADDRESS=$address" "$@" >"$name/env"
}

# certify USAGE gives the last machine a certificate for its address.
certify() {
  certificate "$name/host" "$name" -CA ca.pem -CAkey ca.key -addext "subjectAltName=IP:$address" -addext "extendedKeyUsage=$1"
}

certificate ca "portlab cluster" -addext basicConstraints=critical,CA:true -addext keyUsage=critical,keyCertSign

for n in 1 2 3; do
  machine "nats$n" "192.0.2.1$n" "nats.conf portlab-nats.service" \
    "CENTRE_PASSWORD=$centre" "LOCAL_PASSWORD=$locals" "CONTROLLER_PASSWORD=$controller" "WORKER_PASSWORD=$workers"
  certify serverAuth,clientAuth
done

machine centre 192.0.2.20 "lab.yaml portlab-centre.service" \
  "CENTRE_PASSWORD=$centre" "ADMIN_TOKEN=$admin" "ORIGIN_TOKEN=$origin" "DONOR_TOKEN=$donor" "RECIPIENT_TOKEN=$recipient" "PORTLAB_TOKEN=$(secret)"
certify serverAuth

machine donor 192.0.2.21 "lab.yaml portlab-operator.service" "LOCAL_PASSWORD=$locals" "DONOR_TOKEN=$donor" "PORTLAB_TOKEN=$(secret)"
certify serverAuth

machine recipient 192.0.2.22 "lab.yaml portlab-operator.service" "LOCAL_PASSWORD=$locals" "RECIPIENT_TOKEN=$recipient" "PORTLAB_TOKEN=$(secret)"
certify serverAuth

nats=tls://192.0.2.11:4222,tls://192.0.2.12:4222,tls://192.0.2.13:4222
for n in 1 2; do
  machine "worker$n" "192.0.2.3$n" "lab.yaml portlab-worker.service" "NATS=$nats" "PORTLAB_NATS_PASSWORD=$workers" "ORIGIN_TOKEN=$origin"
done

machine control 192.0.2.30 lab.yaml "NATS=$nats" "PORTLAB_NATS_PASSWORD=$controller" "ORIGIN_TOKEN=$origin" "ADMIN_TOKEN=$admin"
