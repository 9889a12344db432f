%% Does for Erlang/OTP's asn1 what src/main.rs does for the Rust codecs.
-module(rival).
-export([main/1]).

-define(ROUNDS, 201).

-spec main([string()]) -> no_return().
main([File]) ->
    {ok, Octets} = file:read_file(File),
    {ok, Areas} = 'Areas':decode('Areas', Octets),
    {ok, Octets} = 'Areas':encode('Areas', Areas),
    Encode = median(fun() -> 'Areas':encode('Areas', Areas) end),
    Decode = median(fun() -> 'Areas':decode('Areas', Octets) end),
    io:format("~b ~b Erlang/OTP~n", [Encode, Decode]),
    halt().

-spec median(fun(() -> term())) -> integer().
median(Work) ->
    Times = [nanoseconds(Work) || _ <- lists:seq(1, ?ROUNDS)],
    lists:nth(?ROUNDS div 2 + 1, lists:sort(Times)).

-spec nanoseconds(fun(() -> term())) -> integer().
nanoseconds(Work) ->
    Start = erlang:monotonic_time(nanosecond),
    {ok, _} = Work(),
    erlang:monotonic_time(nanosecond) - Start.
