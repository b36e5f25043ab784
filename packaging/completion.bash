# Bash completion for rwgate's programs. It reads their --help, so it knows what they know.
# shellcheck shell=bash

_rwgate() {
  local program=${1/#\~/$HOME} current=$2 previous=$3 commands=() help word
  COMPREPLY=()
  help=$("$program" --help 2>/dev/null) || return
  local all_help=$help
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    if _rwgate_commands "$help" | grep -qxF -e "$word"; then
      commands+=("$word")
      help=$("$program" "${commands[@]}" --help 2>/dev/null)
      all_help+=$'\n'$help
    fi
  done

  local words
  if [[ $previous == --bind || $previous == --unbind ]]; then
    words=$(grep -ls ^0x02 /sys/bus/pci/devices/*/class | cut -d / -f 6)
  elif [[ $previous =~ ^-[-a-z0-9]+$ ]] &&
    grep -qE -e "^  (-[^ ]*,)?$previous(,[^ ]*)? [A-Z]{2}" <<<"$all_help"; then
    return # The option's value, for which the shell offers files.
  elif [[ $current == -* ]]; then
    words=$(grep -oE '^  -[^ ]+' <<<"$all_help" | tr , ' ')
  else
    words=$(_rwgate_commands "$help")
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current" | sort -u)
}

_rwgate_commands() {
  sed -n '/^Subcommands:/,/^$/s/^  \([a-z][^ ]*\).*/\1/p' <<<"$1"
}

complete -o default -F _rwgate rwgated rwgatectl rwgate-pdpe rwgate-replay rwgate-prepare
