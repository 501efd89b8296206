(** Section 8.1: the message [Key], in which the vectors give their keys. *)

From Coq Require Import Strings.Byte.
From Express Require Import DPF.
Import List.
Local Open Scope N_scope.

Definition KeyType : byte := x01.

Definition bits_size (depth : nat) : nat := Nat.div (depth + 3) 4.

Definition EncodeKey (k : key) : bytes :=
  let cws := corrections (public k) in
  let bits := fold_right (fun cw rest => N.b2n (T0 cw) + 2 * N.b2n (T1 cw) + 4 * rest) 0 cws in
  [x01; x01; KeyType; u8 (N.b2n (party k))] ++ block (root k) ++
  [u8 (len cws)] ++ big 4 (len (W (public k))) ++ salt (public k) ++
  flat_map (fun cw => block (Seed cw)) cws ++ little (bits_size (length cws)) bits ++ W (public k).

Definition take (n : N) (x : bytes) : result (bytes * bytes) :=
  require (n <=? len x) else malformed;
  Ok (firstn (N.to_nat n) x, skipn (N.to_nat n) x).

(** An integer of [size] bytes that fails with [c] unless [good] holds. *)
Definition take_integer (size : N) (good : N -> bool) (c : class) (x : bytes) : result (N * bytes) :=
  do (n, x) <- take size x;
  require (good (big_int n)) else c;
  Ok (big_int n, x).

Definition seed_block (x : bytes) : result N :=
  require (negb (bit (int x))) else malformed; Ok (int x).

Fixpoint with_control_bits (seeds : list N) (bits : N) : list correction :=
  match seeds with
  | [] => []
  | s :: seeds =>
      {| Seed := s; T0 := N.testbit bits 0; T1 := N.testbit bits 1 |}
        :: with_control_bits seeds (N.shiftr bits 2)
  end.

Definition DecodeKey (x : bytes) : result key :=
  do (_, x) <- take_integer 1 (N.eqb 1) version x;
  do (_, x) <- take_integer 1 (N.eqb 1) version x;
  do (_, x) <- take_integer 1 (N.eqb (to_N KeyType)) malformed x;
  do (party, x) <- take_integer 1 (fun b => b <=? 1) malformed x;
  do (root, x) <- take 16 x;
  do root <- seed_block root;
  do (depth, x) <- take_integer 1 (from_1_to MaxDepth) limit x;
  do (size, x) <- take_integer 4 (from_1_to MaxSize) limit x;
  do (salt, x) <- take 16 x;
  do (seeds, x) <- take (16 * depth) x;
  do seeds <- for_each seed_block (pieces 16 (N.to_nat depth) seeds);
  do (bits, x) <- take (N.of_nat (bits_size (N.to_nat depth))) x;
  require (int bits <? 4 ^ depth) else malformed;
  require (len x =? size) else malformed;
  Ok {| party := party =? 1; root := root;
        public := {| salt := salt; corrections := with_control_bits seeds (int bits); W := x |} |}.
