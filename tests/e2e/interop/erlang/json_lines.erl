%% OTP 25 has no JSON. A binary becomes a string with one code point for each octet.
-module(json_lines).
-export([write/1, text/1]).

write(Term) -> io:put_chars(user, [encode(Term), $\n]).

text(Term) -> iolist_to_binary(io_lib:format("~0p", [Term])).

encode(Map) when is_map(Map) ->
    [${, lists:join($,, [[encode(K), $:, encode(V)] || {K, V} <- maps:to_list(Map)]), $}];
encode(List) when is_list(List) -> [$[, lists:join($,, [encode(V) || V <- List]), $]];
encode(Integer) when is_integer(Integer) -> integer_to_list(Integer);
encode(Boolean) when is_boolean(Boolean) -> atom_to_list(Boolean);
encode(Atom) when is_atom(Atom) -> encode(atom_to_binary(Atom));
encode(Binary) when is_binary(Binary) ->
    [$", [["\\u00", binary:encode_hex(<<Octet>>)] || <<Octet>> <= Binary], $"].
