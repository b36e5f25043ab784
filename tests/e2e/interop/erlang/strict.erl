%% Finds fault with all that OTP's codec would let pass: AVPs outside the grammar, and wrong flags.
-module(strict).
-export([use/1, decode/1, incoming/1, outgoing/2]).

-include_lib("diameter/include/diameter.hrl").

%% Either M bit is allowed on these.
-define(FREE, ['Logical-Access-Id', 'Physical-Access-Id', 'User-Equipment-Info',
               'User-Equipment-Info-Type', 'User-Equipment-Info-Value',
               'Supported-Features', 'Feature-List-ID', 'Feature-List']).

use(Dictionary) -> persistent_term:put(?MODULE, Dictionary).

in_use() -> persistent_term:get(?MODULE).

decode(Octets) ->
    Dictionary = dictionary(diameter_codec:decode_header(Octets)),
    Options = #{decode_format => map, string_decode => false, strict_mbit => true, rfc => 6733},
    incoming(diameter_codec:decode(Dictionary, Options, Octets)).

incoming(#diameter_packet{header = Header, msg = [Name | Fields], avps = Avps} = Packet) ->
    Dictionary = dictionary(Header),
    Faults = Packet#diameter_packet.errors ++ header_faults(Dictionary, Name, Header)
        ++ lists:flatmap(fun(Avp) -> avp_faults(Dictionary, Name, Avp) end, Avps),
    #{name => Name,
      avps => plain(Dictionary, Name, Fields),
      faults => [json_lines:text(Fault) || Fault <- Faults],
      retransmitted => Header#diameter_header.is_retransmitted,
      end_to_end => Header#diameter_header.end_to_end_id,
      octets => Packet#diameter_packet.bin};
incoming(#diameter_packet{bin = Octets} = Packet) ->
    #{name => unknown, faults => [json_lines:text(Packet)], octets => Octets}.

dictionary(#diameter_header{application_id = Id, is_error = Error}) when Id == 0; Error ->
    diameter_gen_base_rfc6733;
dictionary(_) ->
    in_use().

header_faults(_, 'answer-message', _) ->
    [];
header_faults(Dictionary, Name, #diameter_header{is_proxiable = Proxiable, application_id = Id}) ->
    {_, Flags, Expected} = Dictionary:msg_header(Name),
    [proxiable_bit || Proxiable /= (Flags band 16#40 /= 0)] ++ [application || Id /= Expected].

%% Failed-AVP quotes what was wrong with our request.
avp_faults(_, _, [#diameter_avp{name = 'Failed-AVP'} | _]) ->
    [];
avp_faults(Dictionary, Parent, [#diameter_avp{name = Name} = Group | Members]) ->
    avp_faults(Dictionary, Parent, Group)
        ++ lists:flatmap(fun(Avp) -> avp_faults(Dictionary, Name, Avp) end, Members);
avp_faults(_, Parent, #diameter_avp{name = undefined, code = Code, vendor_id = Vendor}) ->
    [{unknown, Parent, Code, Vendor}];
avp_faults(_, _, #diameter_avp{name = Name, value = undefined, type = Type})
  when Type /= 'Grouped' ->
    [{undecodable, Name}];
avp_faults(Dictionary, Parent, #diameter_avp{name = Name, is_mandatory = Mandatory}) ->
    {_, Flags, _} = Dictionary:avp_header(Name),
    [{misplaced, Parent, Name} || Dictionary:avp_arity(Parent, Name) == 0]
        ++ [{m_bit, Name} || Mandatory /= (Flags band 16#40 /= 0), not lists:member(Name, ?FREE)].

%% OTP wraps an optional AVP in a list. Only what may repeat stays in one.
plain(Dictionary, Parent, Fields) when is_map(Fields) ->
    maps:map(fun(Name, Value) ->
                 case {Dictionary:avp_arity(Parent, Name), Value} of
                     {{0, 1}, [One]} -> plain(Dictionary, Name, One);
                     _ -> plain(Dictionary, Name, Value)
                 end
             end, Fields);
plain(Dictionary, Name, Values) when is_list(Values) ->
    [plain(Dictionary, Name, Value) || Value <- Values];
plain(_, _, #diameter_avp{code = Code}) ->
    Code;
plain(_, _, Address) when is_tuple(Address) ->
    list_to_binary(inet:ntoa(Address));
plain(_, _, Value) ->
    Value.

%% The encoder skips a key that it does not know, which would hide a slip in a test.
outgoing(Parent, Fields) when is_map(Fields) ->
    maps:map(fun(Name, Value) ->
                 (in_use()):avp_arity(Parent, Name) == 0
                     andalso error({not_in_grammar, Parent, Name}),
                 outgoing(Name, Value)
             end, Fields);
outgoing(Name, Values) when is_list(Values) ->
    [outgoing(Name, Value) || Value <- Values];
outgoing('AVP', {Code, Vendor, Data}) ->
    #diameter_avp{code = Code, vendor_id = Vendor, is_mandatory = true, data = Data};
outgoing(_, Value) ->
    Value.
