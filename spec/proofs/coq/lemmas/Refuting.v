(** What the counterexamples in broken/ share. *)

From Coq Require Import Lia.
From Express Require Import Claims FieldLaws.
Local Open Scope Z_scope.

(** A PRG that makes keys easy to write down: each child equals its parent. *)
Definition flat_prg (salt : bytes) : prg := {| Expand x _ := x; stream_block _ _ := 0%N |}.

Lemma more_than {A} n (P : A -> Prop) (f : Z -> A) :
  0 <= n -> (forall i, 0 <= i <= n -> P (f i)) ->
  (forall i j, 0 <= i <= n -> 0 <= j <= n -> f i = f j -> i = j) -> ~ at_most n P.
Proof.
  intros Hn HP Hf H. set (item i := f (Z.of_nat i)).
  enough (Z.of_nat (length (map item (seq 0 (Z.to_nat (n + 1))))) <= n) by (rewrite map_length, seq_length in *; lia).
  apply H.
  - apply (NoDup_nth _ (item 0%nat)). rewrite map_length, seq_length. intros i j Hi Hj.
    rewrite !map_nth, !seq_nth by assumption. intros E%Hf; lia.
  - intros a (i & <- & Hi%in_seq)%in_map_iff. apply HP. lia.
Qed.

(** The first three permitted query points. *)
Lemma three_points (P : F -> Prop) : P (element 3) -> P (element 4) -> P (element 5) -> ~ at_most 2 P.
Proof.
  intros H3 H4 H5. pose proof p_large. apply (more_than 2 P (fun i => element (3 + i))); [lia | |].
  - intros i Hi. now assert (i = 0 \/ i = 1 \/ i = 2) as [-> | [-> | ->]] by lia.
  - intros i j Hi Hj E%element_injective; lia.
Qed.

Lemma all_pairs (P : list F -> Prop) : (forall x y, P [x; y]) -> ~ at_most (2 * p) P.
Proof.
  intros H. pose proof p_large. apply (more_than _ P (fun i => [element (i / p); element (i mod p)])); [lia | auto |].
  assert (small : forall i, 0 <= i <= 2 * p -> 0 <= i / p < p).
  { split; [apply Z.div_pos | apply Z.div_lt_upper_bound]; nia. }
  intros i j Hi Hj E. rewrite (Z_div_mod_eq_full i p), (Z_div_mod_eq_full j p). f_equal; [f_equal|].
  - apply element_injective; auto. exact (f_equal (fun l => nth 0 l 0%F) E).
  - apply element_injective; try (apply Z.mod_pos_bound; lia). exact (f_equal (fun l => nth 1 l 0%F) E).
Qed.
