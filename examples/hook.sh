#!/bin/sh
# A hook for "portlab test". This one drives a device that is itself "portlab run --http",
# at DEVICE_URL. For your own device, replace each request with what its console needs.
# The action is $1 and the rest is in PORTLAB_* variables. Exit with 77 for what it cannot do.
set -eu
url=${DEVICE_URL:-http://127.0.0.1:8080}
node=$url/v1/nodes/$PORTLAB_DEVICE
caller=${XDG_RUNTIME_DIR:-${TMPDIR:-/tmp}}/portlab-hook-$PPID.pid

request() { curl --silent --show-error --fail --noproxy '*' --output /dev/null "$@"; }

case $1 in
call)
	# The request lasts as long as the call, and ending it hangs up.
	curl --silent --noproxy '*' --output /dev/null "$url/v1/calls" \
		-d "{\"from\": \"$PORTLAB_DEVICE\", \"number\": \"$PORTLAB_NUMBER\", \"hold_ms\": 45000}" &
	echo $! >"$caller"
	status=0
	wait $! || status=$?
	rm -f "$caller"
	exit $status
	;;
hang-up)
	# A case may ask for this to show that the call has already gone. That is no failure.
	if pid=$(cat "$caller" 2>/dev/null); then kill "$pid" 2>/dev/null || true; fi
	;;
block | unblock | reset) request "$node/circuits/$PORTLAB_PEER/$1" -d "{\"cics\": \"$PORTLAB_CICS\"}" ;;
block-hardware | unblock-hardware)
	request "$node/circuits/$PORTLAB_PEER/${1%-hardware}" -d "{\"cics\": \"$PORTLAB_CICS\", \"hardware\": true}"
	;;
check-continuity) request "$node/circuits/$PORTLAB_PEER/continuity" -d "{\"cics\": \"$PORTLAB_CICS\"}" ;;
query-circuits) request "$node/circuits/$PORTLAB_PEER/query" -d "{\"cics\": \"$PORTLAB_CICS\"}" ;;
deactivate) request -X POST "$node/links/$PORTLAB_LINK/block" ;;
activate) request -X POST "$node/links/$PORTLAB_LINK/unblock" ;;
port)
	if [ -n "$PORTLAB_RN" ]; then
		request -X PUT "$node/npdb/v1/numbers/$PORTLAB_NUMBER" -d "{\"recipient_rn\": \"$PORTLAB_RN\"}"
	else
		request -X DELETE "$node/npdb/v1/numbers/$PORTLAB_NUMBER"
	fi
	;;
*) exit 77 ;;
esac
