(** The DPF is correct. On the path to the point the two control bits differ,
    and off it the two nodes are equal. *)

From Coq Require Import Btauto Lia NArith.
From Express Require Import Claims Bytes.
Local Open Scope N_scope.

Lemma step_on_path G x0 x1 d : bit x0 = negb (bit x1) ->
  bit (Step G x0 (correct G x0 x1 d) d) = negb (bit (Step G x1 (correct G x0 x1 d) d)).
Proof.
  intros H. unfold Step, correct. rewrite H. cbn [Seed T0 T1].
  destruct (bit x1), d; cbn [negb]; rewrite bit_lxor, bit_with; btauto.
Qed.

Lemma step_off_path G x0 x1 d : bit x0 = negb (bit x1) ->
  Step G x0 (correct G x0 x1 d) (negb d) = Step G x1 (correct G x0 x1 d) (negb d).
Proof.
  intros H. unfold Step. set (cw := correct G x0 x1 d).
  replace (with_bit (Seed cw) _) with (N.lxor (Expand G x0 (negb d)) (Expand G x1 (negb d))).
  - rewrite H. destruct (bit x1); cbn [negb]; apply N.bits_inj; intros i; rewrite !N.lxor_spec; btauto.
  - rewrite <- (with_own_bit (N.lxor _ _)), bit_lxor.
    destruct d; cbn [cw correct negb Seed T0 T1]; rewrite with_with; f_equal; btauto.
Qed.

Definition final G x cws path : N := last (descend G x cws path) 0.

Lemma final_step G x cw cws d path : final G x (cw :: cws) (d :: path) = final G (Step G x cw d) cws path.
Proof. now destruct cws. Qed.

Lemma levels_correct G path : forall x0 x1 cws y0 y1,
  bit x0 = negb (bit x1) -> levels G x0 x1 path = (cws, (y0, y1)) ->
  length cws = length path /\
  final G x0 cws path = y0 /\ final G x1 cws path = y1 /\ bit y0 = negb (bit y1) /\
  forall other, length other = length path -> other <> path -> final G x0 cws other = final G x1 cws other.
Proof.
  induction path as [|d path IH]; intros x0 x1 cws y0 y1 Hbits; cbn [levels].
  - intros [= <- <- <-]. repeat split; [assumption|]. now intros [|].
  - destruct (levels G _ _ path) as [rest [z0 z1]] eqn:E. intros [= <- <- <-].
    apply IH in E as (Hlength & H0 & H1 & Hends & Hother); [|now apply step_on_path].
    rewrite !final_step. cbn [length]. repeat split; auto.
    intros [|e other] [= Hl] Hne. rewrite !final_step.
    assert (e = d \/ e = negb d) as [-> | ->] by (destruct e, d; auto).
    + apply Hother; congruence.
    + now rewrite step_off_path.
Qed.

Lemma directions_length n x : length (directions n x) = n.
Proof. induction n; cbn; auto. Qed.

Lemma directions_injective depth x y : x < 2 ^ depth -> y < 2 ^ depth ->
  directions (N.to_nat depth) x = directions (N.to_nat depth) y -> x = y.
Proof.
  intros Hx Hy E.
  assert (low : forall n i, directions n x = directions n y -> i < N.of_nat n -> N.testbit x i = N.testbit y i).
  { induction n as [|n IH]; intros i; [lia|]. intros [= Htop Hrest] Hi.
    destruct (N.eq_dec i (N.of_nat n)) as [-> |]; [assumption | apply IH; [assumption | lia]]. }
  rewrite <- (N.mod_small _ _ Hx), <- (N.mod_small _ _ Hy). apply N.bits_inj. intros i.
  destruct (N.lt_ge_cases i depth).
  - rewrite !N.mod_pow2_bits_low by assumption. apply (low _ _ E). lia.
  - now rewrite !N.mod_pow2_bits_high.
Qed.

Section AnyPRG.
  Variable PRG : bytes -> prg.

  (** What Eval gives at a point that is in range. *)
  Definition leaf_at (k : key) (x : N) : N :=
    let cws := corrections (public k) in
    Leaf (final (PRG (salt (public k))) (with_bit (root k) (party k)) cws (directions (length cws) x)).

  Definition output (k : key) (x : N) : N * bytes := (leaf_at k x, Payload PRG (public k) (leaf_at k x)).

  Lemma EvalAt_output k x :
    EvalAt PRG k x = if x <? 2 ^ len (corrections (public k)) then Ok (output k x) else Fail limit.
  Proof. unfold EvalAt, Walk. now destruct (x <? _). Qed.

  Lemma EvalAt_in_range k x : x < 2 ^ len (corrections (public k)) -> EvalAt PRG k x = Ok (output k x).
  Proof. rewrite EvalAt_output. now intros ->%N.ltb_lt. Qed.

  Lemma Eval_output k points e : Eval PRG k points = Ok e -> e = map (output k) points.
  Proof.
    intros H%for_each_ok. induction H as [|x y ? ? Hx _ ->]; [reflexivity|].
    rewrite EvalAt_output in Hx. destruct (x <? _); cbn [map]; congruence.
  Qed.

  Lemma Payload_length pub leaf : length (Payload PRG pub leaf) = length (W pub).
  Proof. unfold Payload. destruct (bit leaf); rewrite ?xor_length, stream_length; lia. Qed.

  Lemma Gen_succeeds depth alpha message source :
    1 <= depth <= MaxDepth -> alpha < 2 ^ depth -> 1 <= len message <= MaxSize ->
    (48 <= length source)%nat -> exists keys, Gen PRG depth alpha message source = Ok keys.
  Proof.
    rewrite <- !N.leb_le, <- N.ltb_lt. unfold Gen, from_1_to. intros [-> ->] -> [-> ->] Hsource. cbn [andb].
    rewrite !random_enough by (rewrite ?skipn_length; lia).
    destruct (levels _ _ _ _) as [? [? ?]]. eauto.
  Qed.

  Lemma Gen_correct depth alpha message source k0 k1 :
    Gen PRG depth alpha message source = Ok (k0, k1) ->
    public k0 = public k1 /\ len (corrections (public k0)) = depth /\
    length (W (public k0)) = length message /\
    bit (leaf_at k0 alpha) = negb (bit (leaf_at k1 alpha)) /\
    xor (snd (output k0 alpha)) (snd (output k1 alpha)) = message /\
    forall x, x < 2 ^ depth -> x <> alpha -> leaf_at k0 x = leaf_at k1 x.
  Proof.
    unfold Gen. destruct (from_1_to MaxDepth depth), (N.ltb_spec alpha (2 ^ depth)), (from_1_to MaxSize (len message)); try easy.
    do 3 (destruct (random 16 _) as [[? ?]|]; [|easy]).
    destruct (levels _ _ _ _) as [cws [y0 y1]] eqn:E. intros [= <- <-].
    apply levels_correct in E as (Hlength & H0 & H1 & Hends & Hother); [|now rewrite !bit_with].
    rewrite directions_length in *.
    unfold output, leaf_at, Payload, len. cbn [snd public corrections W salt root party].
    rewrite Hlength, H0, H1, !bit_Leaf, !xor_length, !stream_length, !Nat.min_id, Hends.
    repeat split.
    - apply N2Nat.id.
    - pose proof (stream_length (PRG b) (Leaf y0) (length message)).
      pose proof (stream_length (PRG b) (Leaf y1) (length message)).
      destruct (bit y1); cbn [negb]; xor_algebra.
    - intros x Hx Hne. f_equal. apply Hother; [apply directions_length|].
      intros E%directions_injective; auto.
  Qed.
End AnyPRG.
