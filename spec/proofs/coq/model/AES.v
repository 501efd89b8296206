(** AES-128 encryption (FIPS 197). The tables are computed from their
    definitions. No theorem depends on what this file computes. *)

From Coq Require Import Strings.Byte.
From Express Require Import Notation.
Local Open Scope N_scope.

(** Arithmetic in GF(2^8), modulo x^8 + x^4 + x^3 + x + 1. *)
Definition times_x (a : N) : N :=
  if N.testbit a 7 then N.lxor (2 * a) 0x11b else 2 * a.

Fixpoint times_positive (a : N) (b : positive) : N :=
  match b with
  | xH => a
  | xO b => times_positive (times_x a) b
  | xI b => N.lxor a (times_positive (times_x a) b)
  end.

Definition times (a b : N) : N :=
  match b with 0 => 0 | Npos b => times_positive a b end.

(** a^254, which is the inverse of a, or 0. *)
Definition inverse (a : N) : N :=
  let b := N.iter 6 (fun b => times a (times b b)) a in times b b.

(** The affine map of the S-box. Only the lowest eight bits count. *)
Definition affine (a : N) : N :=
  fold_left (fun sum i => N.lxor sum (N.shiftr (257 * a) (8 - i))) [0; 1; 2; 3; 4] 0x63.

(** Builds the function on bytes that looks up the values of [f]. *)
Ltac tabulate f :=
  let a := fresh in
  let b := fresh in
  intro a; pose (b := a); destruct a;
  let v := eval vm_compute in (u8 (f (to_N b))) in exact v.

Definition sbox : byte -> byte :=
  Eval cbv zeta in ltac:(tabulate (fun a => affine (inverse a))).

Definition xtime : byte -> byte := Eval cbv zeta in ltac:(tabulate times_x).

Definition ShiftRows (s : bytes) : bytes :=
  match s with
  | [a0; a1; a2; a3; b0; b1; b2; b3; c0; c1; c2; c3; d0; d1; d2; d3] =>
    [a0; b1; c2; d3; b0; c1; d2; a3; c0; d1; a2; b3; d0; a1; b2; c3]
  | _ => []
  end.

Local Infix "⊕" := byte_xor (at level 50, left associativity).

(** Row by row, 2a + 3b + c + d = a + (a + b + c + d) + 2(a + b). *)
Fixpoint MixColumns (s : bytes) : bytes :=
  match s with
  | a :: b :: c :: d :: s =>
      let all := a ⊕ b ⊕ c ⊕ d in
      let mix a b := a ⊕ all ⊕ xtime (a ⊕ b) in
      mix a b :: mix b c :: mix c d :: mix d a :: MixColumns s
  | _ => []
  end.

Definition next_round_key (rcon : byte) (k : bytes) : bytes :=
  match pieces 4 4 k with
  | [w0; w1; w2; w3] =>
      let rotated := skipn 1 w3 ++ firstn 1 w3 in
      let w4 := xor w0 (xor (map sbox rotated) (rcon :: zeros 3)) in
      let w5 := xor w1 w4 in
      let w6 := xor w2 w5 in
      w4 ++ w5 ++ w6 ++ xor w3 w6
  | _ => []
  end.

Fixpoint round_keys (rounds : nat) (rcon : byte) (k : bytes) : list bytes :=
  match rounds with
  | O => [k]
  | S rounds => k :: round_keys rounds (xtime rcon) (next_round_key rcon k)
  end.

Definition KeyExpansion : bytes -> list bytes := round_keys 10 x01.

Fixpoint rounds (keys : list bytes) (s : bytes) : bytes :=
  match keys with
  | [] => s
  | [k] => xor (ShiftRows (map sbox s)) k
  | k :: keys => rounds keys (xor (MixColumns (ShiftRows (map sbox s))) k)
  end.

(** The encryption of the block [x] under an expanded key. *)
Definition AES (keys : list bytes) (x : N) : N :=
  int (rounds (tl keys) (xor (block x) (hd [] keys))).
