(** Section 1: byte strings, blocks, failure and the random source. *)

From Coq Require Export Bool List ZArith.
From Coq Require Import Strings.Byte.
Export ListNotations.

Definition bytes := list byte.

Definition byte_xor (a b : byte) : byte :=
  let '(a0, (a1, (a2, (a3, (a4, (a5, (a6, a7))))))) := to_bits a in
  let '(b0, (b1, (b2, (b3, (b4, (b5, (b6, b7))))))) := to_bits b in
  of_bits (xorb a0 b0, (xorb a1 b1, (xorb a2 b2, (xorb a3 b3,
          (xorb a4 b4, (xorb a5 b5, (xorb a6 b6, xorb a7 b7))))))).

Fixpoint xor (x y : bytes) : bytes :=
  match x, y with
  | a :: x, b :: y => byte_xor a b :: xor x y
  | _, _ => []
  end.

Definition zeros (n : nat) : bytes := repeat x00 n.

(** The lowest eight bits of [n]. *)
Definition u8 (n : N) : byte :=
  match of_N (N.land n 255) with Some b => b | None => x00 end.

(** [n] as [size] little-endian or big-endian bytes, and back. *)
Fixpoint little (size : nat) (n : N) : bytes :=
  match size with
  | O => []
  | S size => u8 n :: little size (N.shiftr n 8)
  end.

Fixpoint int (x : bytes) : N :=
  match x with
  | [] => 0
  | b :: x => to_N b + 256 * int x
  end%N.

Definition big (size : nat) (n : N) : bytes := rev (little size n).
Definition big_int (x : bytes) : N := int (rev x).

(** The model holds a block [x] as the number [int(x)]. *)
Definition block (n : N) : bytes := little 16 n.

Definition len {A} (x : list A) : N := N.of_nat (length x).

(** The first [count] pieces of [size] items each. *)
Fixpoint pieces {A} (size count : nat) (x : list A) : list (list A) :=
  match count with
  | O => []
  | S count => firstn size x :: pieces size count (skipn size x)
  end.

(** Section 6. *)
Definition MaxDepth : N := 128.
Definition MaxSize : N := 2 ^ 24.
Definition MaxMailboxes : N := 2 ^ 30.

Definition from_1_to (max n : N) : bool := (1 <=? n)%N && (n <=? max)%N.

(** The error classes of section 7 that the primitives use. *)
Inductive class := malformed | version | limit | mismatch | query | randomness.

Inductive result (A : Type) := Ok (a : A) | Fail (c : class).
Arguments Ok {A}.
Arguments Fail {A}.

Notation "'do' x <- e ; rest" :=
  (match e with Ok x => rest | Fail c => Fail c end)
  (at level 200, x pattern, e at level 100, rest at level 200).

Notation "'require' condition 'else' c ; rest" :=
  (if condition then rest else Fail c)
  (at level 200, condition at level 100, c at level 0, rest at level 200).

(** Applies [f] to each item in order, and stops at the first failure. *)
Fixpoint for_each {A B} (f : A -> result B) (l : list A) : result (list B) :=
  match l with
  | [] => Ok []
  | a :: l => do b <- f a; do rest <- for_each f l; Ok (b :: rest)
  end.

(** A random source is the bytes that it has left. *)
Definition random (n : nat) (source : bytes) : result (bytes * bytes) :=
  require (length (firstn n source) =? n) else randomness;
  Ok (firstn n source, skipn n source).
