(** Section 3: hashing and the PRG. *)

From Coq Require Import Strings.Byte Strings.String.
From Express Require Export Notation.
From Express Require Import AES SHA256.
Local Open Scope N_scope.

Definition Domain (label : string) : bytes :=
  let label := list_byte_of_string label in
  list_byte_of_string "Express" ++ [x01; x01; u8 (len label)] ++ label.

(** Algorithm 4 (Hash). *)
Definition Hash (label : string) (x : bytes) : bytes := SHA256 (Domain label ++ x).

Definition bit (x : N) : bool := N.odd x.

(** [with] in the specification, which is a keyword here. *)
Definition with_bit (x : N) (t : bool) : N := 2 * N.div2 x + N.b2n t.

Definition MMO (k : list bytes) (x : N) : N := N.lxor (AES k x) x.

(** What a salt selects: a node's child in a direction, and block [j] of a
    leaf's stream. The DPF is defined, and proved correct, for any two such
    functions. *)
Record prg := { Expand : N -> bool -> N; stream_block : N -> N -> N }.

(** Algorithm 6 (Expand), and steps 2 and 3 of Algorithm 7. *)
Definition suite1 (salt : bytes) : prg :=
  let tree := KeyExpansion (firstn 16 (Hash "prg tree" salt)) in
  let payload := KeyExpansion (firstn 16 (Hash "prg payload" salt)) in
  {| Expand x d := MMO tree (with_bit x d);
     stream_block leaf j := MMO payload (N.lxor leaf j) |}.

(** Step 4 of Algorithm 7. *)
Definition stream (G : prg) (leaf : N) (size : nat) : bytes :=
  firstn size (flat_map (fun j => block (stream_block G leaf (N.of_nat j)))
                        (seq 0 (Nat.div (size + 15) 16))).

(** Algorithm 7 (Stream). Gen and Payload call [stream], since their sizes have
    been checked already. *)
Definition Stream (G : prg) (leaf size : N) : result bytes :=
  require (from_1_to MaxSize size) else limit;
  Ok (stream G leaf (N.to_nat size)).
