(** Suite 2: from the expansion of the tree to the sums. *)

From Coq Require Import Lia NArith FinFun.
From Express Require Import Claims Bytes FieldLaws SketchRoots Tree Link.

Lemma positions_length n : length (positions n) = n.
Proof. unfold positions. now rewrite map_length, seq_length. Qed.

Lemma map_seq_from {A} (f : nat -> A) start n : map f (seq start n) = map (fun i => f (start + i)%nat) (seq 0 n).
Proof.
  revert f. induction start as [|start IH]; intros f; [reflexivity|]. now rewrite <- seq_shift, map_map, IH.
Qed.

Section Expansion.
  Local Open Scope N_scope.

  Lemma top_direction h d i : i < 2 ^ d -> N.testbit (h * 2 ^ d + i) d = N.odd h.
  Proof.
    intros Hi. rewrite N.testbit_odd, N.shiftr_div_pow2, N.div_add_l, N.div_small, N.add_0_r by lia. reflexivity.
  Qed.

  (** [h] numbers the subtree among those of its height. *)
  Lemma expand_tree_final G cws : forall x n h, N.of_nat n <= 2 ^ len cws ->
    expand_tree G x cws (N.of_nat n) =
    map (fun i => final G x cws (directions (length cws) (h * 2 ^ len cws + N.of_nat i))) (seq 0 n).
  Proof.
    induction cws as [|cw below IH]; intros x n h Hn.
    - destruct n as [|[|n]]; [reflexivity .. | cbn in Hn; lia].
    - destruct (Nat.eq_dec n 0) as [-> | Hpositive]; [reflexivity|].
      cbn [expand_tree]. destruct (N.eqb_spec (N.of_nat n) 0); [lia|].
      replace (2 ^ len (cw :: below)) with (2 * 2 ^ len below) in *
        by (unfold len; cbn [length]; now rewrite Nat2N.inj_succ, N.pow_succ_r').
      cbn [length directions]. change (N.of_nat (length below)) with (len below).
      pose proof (top_direction (2 * h) (len below)) as Hleft. rewrite N.odd_mul in Hleft.
      pose proof (top_direction (1 + 2 * h) (len below)) as Hright. rewrite N.odd_add_mul_2 in Hright.
      remember (2 ^ len below) as half eqn:E. clear E.
      set (a := Nat.min n (N.to_nat half)).
      replace (N.min _ _) with (N.of_nat a) by lia. replace (_ - half) with (N.of_nat (n - a)) by lia.
      replace (seq 0 n) with (seq 0 (a + (n - a))) by (f_equal; lia).
      rewrite (IH _ a (2 * h)), (IH _ (n - a)%nat (1 + 2 * h)), seq_app, map_app, (map_seq_from _ (0 + a)) by lia.
      f_equal; apply map_ext_in; intros i Hi%in_seq; rewrite final_step.
      + replace (h * (2 * half)) with (2 * h * half) by lia. now rewrite Hleft by lia.
      + replace (h * (2 * half) + _) with ((1 + 2 * h) * half + N.of_nat i) by lia. now rewrite Hright by lia.
  Qed.

  Variable PRG : bytes -> prg.

  Lemma EvalFirst_ok k n : N.of_nat n <= 2 ^ len (corrections (public k)) ->
    EvalFirst PRG k (N.of_nat n) = Ok (map (output PRG k) (positions n)).
  Proof.
    intros H. unfold EvalFirst, positions. now rewrite (proj2 (N.leb_le _ _) H), (expand_tree_final _ _ _ _ 0 H), !map_map.
  Qed.

  Lemma Eval_positions k n : N.of_nat n <= 2 ^ len (corrections (public k)) ->
    Eval PRG k (positions n) = Ok (map (output PRG k) (positions n)).
  Proof. intros H. apply for_each_map. intros x (i & <- & Hi%in_seq)%in_map_iff. apply EvalAt_in_range. lia. Qed.

  Lemma EvalFirst_Eval k n e : EvalFirst PRG k (N.of_nat n) = Ok e -> Eval PRG k (positions n) = Ok e.
  Proof.
    intros H. assert (N.of_nat n <= 2 ^ len (corrections (public k))).
    { unfold EvalFirst in H. apply N.leb_le. now destruct (_ <=? _). }
    now rewrite <- H, EvalFirst_ok, Eval_positions.
  Qed.
End Expansion.

Local Open Scope F_scope.

Lemma sum_up_add {A} (f g : A -> F) l : forall r,
  total (sum_up (map f l) r) (sum_up (map g l) r) = sum_up (map (fun a => f a + g a) l) r.
Proof. induction l as [|a l IH]; intros [|ri r]; cbn [map sum_up]; rewrite <- ?IH; apply sums_eq; cbn [total m c C]; ring. Qed.

Lemma sum_up_only (r : bytes -> F) before w v after :
  sum_up (only_at before w after) (map r (before ++ v :: after)) = {| m := w; c := w * r v; C := w * r v * r v |}.
Proof.
  unfold only_at. induction before as [|u before IH]; cbn [map app sum_up];
    [rewrite sum_up_zero by reflexivity | rewrite IH]; apply sums_eq; cbn [m c C]; ring.
Qed.

Lemma at_most_scaled n (P : F -> Prop) w : w <> 0 -> at_most n P -> at_most n (fun r => P (w * r)).
Proof.
  intros [u Hu]%inverse_exists H l Hdistinct HP. rewrite <- (map_length (mul w)). apply H.
  - apply Injective_map_NoDup; [|assumption]. intros a b E.
    transitivity (w * u * a); [rewrite Hu; ring|]. transitivity (u * (w * a)); [ring|].
    rewrite E. transitivity (w * u * b); [|rewrite Hu]; ring.
  - intros a (r & <- & Hr)%in_map_iff. auto.
Qed.

Lemma zero_on {A} (f : N -> F) (l : list A) : forall start,
  (forall i, (start <= i < start + length l)%nat -> f (N.of_nat i) = 0) ->
  map f (map N.of_nat (seq start (length l))) = map (fun _ => 0) l.
Proof.
  induction l as [|a l IH]; intros start H; [reflexivity|]. cbn [length seq map] in *.
  rewrite H, IH by (intros; try apply H; lia). reflexivity.
Qed.

Section AnyPRG.
  Variable PRG : bytes -> prg.

  Lemma positional_sums_ok b k seed V e : EvalFirst PRG k (len V) = Ok e ->
    positional_sums PRG b k seed V =
    Ok (sum_up (map (fun x => contribution b (leaf_at PRG k x)) (positions (length V))) (map (Coefficient seed) V)).
  Proof.
    intros H. unfold positional_sums, Sketch. rewrite H. apply EvalFirst_Eval, Eval_output in H as ->.
    rewrite !map_length, positions_length, Nat.eqb_refl, !map_map, (proj2 (forallb_forall _ _)); [reflexivity|].
    intros leaf (x & <- & _)%in_map_iff. apply N.ltb_lt, Leaf_bound.
  Qed.

  Lemma server_totals k0 k1 seed V e0 e1 :
    EvalFirst PRG k0 (len V) = Ok e0 -> EvalFirst PRG k1 (len V) = Ok e1 ->
    exists s0 s1, positional_sums PRG false k0 seed V = Ok s0 /\ positional_sums PRG true k1 seed V = Ok s1 /\
      total s0 s1 = sum_up (write_vector e0 e1) (map (Coefficient seed) V).
  Proof.
    intros H0 H1. do 2 eexists. repeat split; try (eapply positional_sums_ok; eassumption).
    apply EvalFirst_Eval, Eval_output in H0 as ->. apply EvalFirst_Eval, Eval_output in H1 as ->.
    now rewrite sum_up_add, write_vector_outputs.
  Qed.

  Lemma honest_totals v before after message source k0 k1 seed :
    let V := before ++ v :: after in
    (len V <= MaxMailboxes)%N ->
    Gen PRG 30 (len before) message source = Ok (k0, k1) ->
    exists s0 s1, positional_sums PRG false k0 seed V = Ok s0 /\ positional_sums PRG true k1 seed V = Ok s1 /\
      StatementAt PRG k0 k1 seed (len before) v = Ok (total s0 s1) /\ valid (total s0 s1).
  Proof.
    intros V Hsize (Hpublic & Hdepth & _ & _ & _ & Hequal)%Gen_correct. unfold MaxMailboxes in Hsize.
    assert (Hlength : length V = (length before + S (length after))%nat) by apply app_length.
    assert (expands : forall k, public k = public k0 -> EvalFirst PRG k (len V) = Ok (map (output PRG k) (positions (length V)))).
    { intros k E. apply EvalFirst_ok. now rewrite E, Hdepth. }
    destruct (server_totals k0 k1 seed V _ _ (expands k0 eq_refl) (expands k1 (eq_sym Hpublic))) as (s0 & s1 & H0 & H1 & E).
    exists s0, s1. do 2 (split; [assumption|]). rewrite E, write_vector_outputs.
    replace (map (entry_at PRG k0 k1) _) with (only_at before (entry_at PRG k0 k1 (len before)) after).
    - unfold StatementAt, V. rewrite sum_up_only, !EvalAt_in_range by (rewrite <- ?Hpublic, Hdepth; unfold len in *; lia).
      unfold valid, output, entry_at, entry, contribution. cbn [m c C].
      split; [apply f_equal, sums_eq; cbn [m c C] |]; ring.
    - unfold positions. rewrite Hlength, seq_app, !map_app. cbn [seq map].
      rewrite !zero_on by (intros i Hi; apply entry_at_zero, Hequal; unfold len in *; lia). reflexivity.
  Qed.
End AnyPRG.
