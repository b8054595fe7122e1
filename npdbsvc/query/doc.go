// Package query asks a number-portability database (NPDB) where a number is
// served, and answers such queries from any [Source]. It has no storage: the
// database is in package npdbsvc.
//
// Whatever can be asked is a [Resolver]. [Node.NewClient] makes one for each
// [Protocol] over TCAP, [DialENUM] one for ENUM and [DialSIP] one for the SIP dip. [NewCache] and
// [Failover] wrap others. [Node.Serve] and [Node.ServeHLR] are the other end of a TCAP query.
//
// Nodes, services and resolvers belong to an [mtp3.Point] and have no locks. Once
// the point runs, use them only in its turns: inside [mtp3.Point.Do], or in a
// handler that it called. An [AnswerHandler] runs in a turn, so it must not block
// or call Do. Only [DialENUM], [DialSIP] and their clients' Close are called outside a turn.
//
// A service takes a number as national, with or without the trunk prefix, or as international, and
// reads one of unknown nature as if it were typed. It drops an end-of-pulsing digit, and reads CAP's
// BCD number if there is no called party number. It tells ITU from ANSI by each message's addresses,
// and answers in kind. An ATI for other data than portability gets ati-NotAllowed.
//
// A client's time-out holds for each step: the acceptance of an empty Begin, and the invoke in each
// version. In a Continue of INAP or CAP it answers ActivityTest, rejects what it does not know, and
// obeys ResetTimer for up to a minute. ContinueWithArgument means that the number has not ported.
//
// After "context not supported" a client asks in the lower version that is named (TS 29.002 18.2.4.1).
// After a P-abort for an incorrect transaction portion it asks in MAP's version 1 (15.2.1). By our
// own choice it also takes the next lower version if no lower one is named, and version 1 after an
// Abort with no dialogue portion, or with "no common dialogue portion".
package query
