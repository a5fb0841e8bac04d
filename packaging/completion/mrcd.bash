# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Completion for mrcctl, mrcsim and mrcd. It reads their --help, so it cannot go stale.

# _mrcd_commands HELP
_mrcd_commands() {
	sed -n '/^Commands:/,/^$/s/^  \([a-z-]*\) .*/\1/p' <<<"$1"
}

# _mrcd_verbs HELP COMMAND: words that the usage lines put after it, as in "profiles show".
_mrcd_verbs() {
	sed -n "1,/^\$/s/^\(Usage:\)\? \+[a-z]\+ $2 \[\?\([a-z]\+\).*/\2/p" <<<"$1"
}

# _mrcd_options HELP: those that it describes, not those of other programs in its examples.
_mrcd_options() {
	sed '/^Examples\?:/,/^$/d' <<<"$1" | grep -oE -- '--[a-z][a-z0-9-]*' | sort -u
}

# _mrcd_offer CURRENT WORDS: compgen -W would expand the words, and some are not ours.
_mrcd_offer() {
	local word

	while read -r word _; do
		[[ -z $word || $word != "$1"* ]] || COMPREPLY+=("$(printf %q "$word")")
	done <<<"$2"
}

# _mrcd_value CURRENT OPTION: what is not offered here falls to file names.
_mrcd_value() {
	case $2 in
	--unit) _mrcd_offer "$1" "$(systemctl list-units --plain --no-legend --state=running 2>/dev/null)" ;;
	--pid) _mrcd_offer "$1" "$(compgen -G '/proc/[0-9]*' | cut -d/ -f3)" ;;
	*) return 1 ;;
	esac
}

_mrcd() {
	local current=$2 previous=$3 command=("${1/#\~\//$HOME/}") help word index

	COMPREPLY=()
	if [[ $previous == = ]]; then
		previous=${COMP_WORDS[COMP_CWORD - 2]}
	fi
	help=$("${command[@]}" --help 2>/dev/null) || return 0
	for ((index = 1; index < COMP_CWORD; index++)); do
		word=${COMP_WORDS[index]}
		if [[ $word == -- && ${command[-1]} =~ ^(run|record)$ ]]; then
			! declare -F _command_offset >/dev/null || _command_offset $((index + 1))
			return
		fi
		# Only words that the help lists are run: any other might be the user's command.
		if [[ -n $word ]] && _mrcd_commands "$help" | grep -qxF -- "$word"; then
			command+=("$word")
			help=$("${command[@]}" --help 2>/dev/null)
		fi
	done
	if _mrcd_value "$current" "$previous"; then
		return
	elif [[ $current == -* ]]; then
		_mrcd_offer "$current" "$(_mrcd_options "$help")"
	elif ((COMP_CWORD == ${#command[@]})); then
		_mrcd_offer "$current" "$(_mrcd_commands "$help" && _mrcd_verbs "$help" "${command[-1]##*/}")"
	fi
}

complete -o default -F _mrcd mrcctl mrcsim mrcd
