(** Prove takes its 14 elements from the source, one block each. *)

From Coq Require Import Lia NArith Strings.Byte.
From Express Require Import Claims FieldLaws.
Import List.

Lemma to_N_u8 n : to_N (u8 n) = (n mod 256)%N.
Proof.
  unfold u8. change 255%N with (N.ones 8). rewrite N.land_ones. change (2 ^ 8)%N with 256%N.
  destruct (of_N _) eqn:E; [now apply to_of_N|].
  apply of_N_None_iff in E. pose proof (N.mod_lt n 256). lia.
Qed.

Lemma int_little size : forall n, (n < 256 ^ N.of_nat size)%N -> int (little size n) = n.
Proof.
  induction size as [|size IH]; intros n H; cbn [little int]; [cbn in H; lia|].
  rewrite Nat2N.inj_succ, N.pow_succ_r' in H.
  rewrite to_N_u8, N.shiftr_div_pow2, IH by now apply N.div_lt_upper_bound.
  rewrite N.add_comm. symmetry. apply N.div_mod'.
Qed.

Lemma RandomElement_block a rest : RandomElement 0 (block (Z.to_N (value a)) ++ rest) = Ok (a, rest).
Proof.
  pose proof (value_range a) as Ha. assert (Hp : (p < Z.of_N (256 ^ N.of_nat 16))%Z) by now vm_compute.
  assert (taken : forall n, random 16 (block n ++ rest) = Ok (block n, rest)) by reflexivity.
  unfold RandomElement. generalize 15%nat at 1. intros tries. cbn [draw].
  rewrite taken. unfold block. rewrite int_little, Z2N.id, element_value by lia.
  now destruct Ha as [->%Z.leb_le ->%Z.ltb_lt].
Qed.

Lemma Prove_source_of totals drawn : Prove totals (source_of drawn) = Ok (ProveWith totals drawn).
Proof.
  destruct drawn as [[? ? []] [? ? []]]. unfold Prove, draw_coins, source_of.
  cbn [fst snd app flat_map]. now rewrite !RandomElement_block.
Qed.
