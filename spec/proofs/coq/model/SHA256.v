(** SHA-256 (FIPS 180-4). The constants are computed from their definitions. No
    theorem depends on what this file computes. *)

From Coq Require Import Strings.Byte.
From Express Require Import Notation.
Local Open Scope N_scope.

Definition word (x : N) : N := N.land x 0xffffffff.

(** The first 64 primes. *)
Definition primes : list N :=
  fold_left
    (fun found n => if forallb (fun q => 0 <? n mod q) found then found ++ [n] else found)
    (map N.of_nat (seq 2 310)) [].

(** The first 32 bits of the fractional part of the [k]th root of [n]. *)
Definition root_bits (k n : N) : N :=
  let try root i :=
    let larger := N.setbit root (N.of_nat i) in
    if larger ^ k <=? N.shiftl n (32 * k) then larger else root in
  word (fold_left try (rev (seq 0 36)) 0).

Definition K : list N := Eval vm_compute in map (root_bits 3) primes.
Definition initial : list N := Eval vm_compute in map (root_bits 2) (firstn 8 primes).

Local Infix "⊕" := N.lxor (at level 50, left associativity).

Definition rotr (n x : N) : N := word (N.lor (N.shiftr x n) (N.shiftl x (32 - n))).
Definition Ch (x y z : N) : N := N.land x y ⊕ N.ldiff z x.
Definition Maj (x y z : N) : N := N.land x y ⊕ N.land x z ⊕ N.land y z.
Definition Sigma0 (x : N) : N := rotr 2 x ⊕ rotr 13 x ⊕ rotr 22 x.
Definition Sigma1 (x : N) : N := rotr 6 x ⊕ rotr 11 x ⊕ rotr 25 x.
Definition sigma0 (x : N) : N := rotr 7 x ⊕ rotr 18 x ⊕ N.shiftr x 3.
Definition sigma1 (x : N) : N := rotr 17 x ⊕ rotr 19 x ⊕ N.shiftr x 10.

Definition schedule (chunk : bytes) : list N :=
  let extend newest_first :=
    let back n := nth (pred n) newest_first 0 in
    word (sigma1 (back 2%nat) + back 7%nat + sigma0 (back 15%nat) + back 16%nat)
      :: newest_first in
  rev (N.iter 48 extend (rev (map big_int (pieces 4 16 chunk)))).

Definition round (state : list N) (kw : N * N) : list N :=
  match state with
  | [a; b; c; d; e; f; g; h] =>
      let T1 := h + Sigma1 e + Ch e f g + fst kw + snd kw in
      let T2 := Sigma0 a + Maj a b c in
      [word (T1 + T2); a; b; c; word (d + T1); e; f; g]
  | _ => []
  end.

Definition compress (state : list N) (chunk : bytes) : list N :=
  map (fun '(a, b) => word (a + b))
      (combine state (fold_left round (combine K (schedule chunk)) state)).

Definition pad (x : bytes) : bytes :=
  x ++ x80 :: zeros (N.to_nat (63 - (len x + 8) mod 64)) ++ big 8 (8 * len x).

Definition SHA256 (x : bytes) : bytes :=
  let padded := pad x in
  flat_map (big 4) (fold_left compress (pieces 64 (N.to_nat (len padded / 64)) padded) initial).
