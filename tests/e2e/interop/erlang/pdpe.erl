%% A peer of one application, without a policy of its own. It reads commands as Erlang terms from
%% standard input, and writes what happens as lines of JSON. ../peer.py is the other end.
-module(pdpe).
-export([main/0, tap/2]).
-export([peer_up/3, peer_down/3, pick_peer/4, prepare_request/3, prepare_retransmit/3,
         handle_answer/4, handle_error/4, handle_request/3]).

-include_lib("diameter/include/diameter.hrl").

main() ->
    {ok, _} = application:ensure_all_started(diameter),
    spawn_link(fun() -> diameter:subscribe(?MODULE), relay_events() end),
    serve().

serve() ->
    case io:read('') of
        {ok, Command} -> run(Command), serve();
        eof -> halt()
    end.

run({start, Host, Realm, Dictionary, Options}) ->
    strict:use(Dictionary),
    ok = diameter:start_service(?MODULE, [
        {'Origin-Host', Host}, {'Origin-Realm', Realm},
        {'Vendor-Id', Dictionary:vendor_id()}, {'Product-Name', "OTP"},
        {'Supported-Vendor-Id', [10415, 13019]},
        {'Vendor-Specific-Application-Id',
         [[{'Vendor-Id', Dictionary:vendor_id()}, {'Auth-Application-Id', [Dictionary:id()]}]]},
        {decode_format, map}, {string_decode, false},
        {application, [{alias, base}, {dictionary, diameter_gen_base_rfc6733}, {module, ?MODULE}]},
        {application, [{alias, own}, {dictionary, Dictionary}, {module, ?MODULE},
                       {answer_errors, callback}, {request_errors, callback}]}
        | Options]);
run({transport, Role, Module, Config, Options}) ->
    lists:keymember(ssl_options, 1, Config) andalso ssl:start(),
    {ok, Ref} = diameter:add_transport(?MODULE, {Role, [
        {transport_module, Module},
        {transport_config, [{message_cb, fun ?MODULE:tap/2} | Config]} | Options]}),
    Role == listen andalso await_listener(Module, Ref),
    json_lines:write(#{event => Role});
run(disconnect) ->
    ok = diameter:remove_transport(?MODULE, true);
run({call, Name, Avps}) ->
    Request = [Name | strict:outgoing(Name, Avps)],
    spawn_link(fun() -> report(diameter:call(?MODULE, own, Request, [{timeout, 120000}])) end);
run({reply, Handler, Reply}) ->
    list_to_pid(binary_to_list(Handler)) ! Reply.

await_listener(Module, Ref) ->
    case Module:ports(Ref) of
        [] -> timer:sleep(10), await_listener(Module, Ref);
        _ -> true
    end.

report({answer, Packet}) -> json_lines:write((strict:incoming(Packet))#{event => answer});
report(Failure) -> json_lines:write(#{event => answer, faults => [json_lines:text(Failure)]}).

relay_events() ->
    receive
        #diameter_event{info = Info} when is_tuple(Info) ->
            json_lines:write(#{event => element(1, Info)});
        _ ->
            ok
    end,
    relay_events().

%% The stack keeps link messages to itself, so everything is also judged as it leaves the transport.
tap(recv, Message) ->
    Octets = case Message of #diameter_packet{bin = Bin} -> Bin; Bin -> Bin end,
    json_lines:write((strict:decode(Octets))#{event => wire}),
    [Message];
tap(send, Message) -> [Message];
tap(ack, _) -> [].

peer_up(_, _, State) -> State.
peer_down(_, _, State) -> State.
pick_peer([Peer | _], _, _, _) -> {ok, Peer}.
prepare_request(Packet, _, _) -> {send, Packet}.
prepare_retransmit(Packet, _, _) -> {send, Packet}.
handle_answer(Packet, _, _, _) -> {answer, Packet}.
handle_error(Reason, _, _, _) -> {error, Reason}.

handle_request(Packet, _, _) ->
    Handler = list_to_binary(pid_to_list(self())),
    json_lines:write((strict:incoming(Packet))#{event => request, handler => Handler}),
    receive
        Code when is_integer(Code) -> {answer_message, Code};
        {Name, Avps} -> {reply, [Name | strict:outgoing(Name, Avps)]}
    end.
