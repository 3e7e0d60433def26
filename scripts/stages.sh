# shellcheck shell=bash
# What both builds of Firedrake share: a locked prefix, and stages that resume.
# A build sources this file with its own arguments, and then sets `stages` to their number.

if [ $# -ne 1 ] || [[ $1 == -* ]]; then
  echo "usage: $0 PREFIX" >&2
  exit 2
fi
case $(realpath -m "$1") in *[[:space:]]*)
  echo "PETSc cannot be built under a path with spaces: '$1'. Choose another prefix." >&2
  exit 2 ;;
esac
mkdir -p "$1/finished"
prefix=$(realpath "$1")
log=$prefix/install.log

# lock [-n]: the status is 75 if another build holds the lock, and -n forbids waiting for it.
lock() {
  if command -v flock >/dev/null; then
    flock -E 75 "$@" 9
  else
    python3 -c 'import fcntl, sys
try: fcntl.flock(9, fcntl.LOCK_EX | fcntl.LOCK_NB * len(sys.argv[1:]))
except BlockingIOError: sys.exit(75)' "$@"
  fi
}
exec 9>"$prefix/lock"
lock -n || { [ $? -eq 75 ] && echo "Waiting for another build. Its log is $log" && lock; } || {
  echo "Cannot lock $prefix/lock. Install flock (util-linux), or choose a local disk." >&2
  exit 1
}

# stop PID: ends a process of ours, and all that it has started.
stop() {
  local children child
  children=$(grep -ls "^PPid:[[:space:]]*$1\$" /proc/[0-9]*/status | cut -d/ -f3) || true
  kill "$1" 2>/dev/null || true
  for child in $children; do stop "$child"; done
}
trap 'for job in $(jobs -p); do stop "$job"; done' EXIT
trap 'exit 130' INT

# stage NUMBER FUNCTION DESCRIPTION
# Its commands inherit the lock. If they outlive a `kill -9` of this script, the next run waits.
stage() {
  [ -e "$prefix/finished/$2" ] && return
  printf '[%s/%s] %s ' "$1" "${stages:?}" "$3"
  echo "==== $(date) $3" >>"$log"
  (while sleep 15 >/dev/null && kill -0 $$; do printf .; done) 9>&- 2>/dev/null &
  local ticker=$! began=$SECONDS status=0
  "$2" >>"$log" 2>&1 &
  wait $! || status=$?
  stop "$ticker"
  if [ $status -ne 0 ]; then
    { echo " failed:"; tail -n 15 "$log"; echo "The whole log is $log. Run again to resume."; } >&2
    exit $status
  fi
  touch "$prefix/finished/$2"
  echo " $((SECONDS - began)) s"
}

# side_by_side FUNCTION...: runs them at once, within a stage. Each resumes on its own, and the
# output of one that fails comes last.
side_by_side() {
  local name status=0 failed=()
  local -A running
  for name; do
    [ -e "$prefix/finished/$name" ] && continue
    "$name" >"$prefix/$name.log" 2>&1 &
    running[$name]=$!
  done
  for name in "${!running[@]}"; do
    if wait "${running[$name]}"; then
      touch "$prefix/finished/$name"
      cat "$prefix/$name.log"
    else
      status=$?
      failed+=("$prefix/$name.log")
    fi
  done
  [ $status -eq 0 ] || cat "${failed[@]}"
  return $status
}
