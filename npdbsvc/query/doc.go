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
package query
