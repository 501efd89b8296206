(** The SNIPs are zero knowledge. A change of inputs is undone by a change of
    the writer's draws that keeps [f(t)], [g(t)] and one party's share. *)

From Express Require Import Claims FieldLaws.
Local Open Scope F_scope.

Lemma permitted_invertible t : permitted t = true -> exists i, (1 - t) * i = 1.
Proof.
  intros H. apply inverse_exists. rewrite sub_zero. intros <-.
  unfold permitted in H. destruct (equal_spec 1 1); [|easy]. now rewrite orb_true_r in H.
Qed.

Definition share (b : bool) (shares : snip * snip) : snip := if b then snd shares else fst shares.

Section Point.
  Variables t i : F.
  Hypothesis inverse : (1 - t) * i = 1.

  (** The value at 0 of the line through [(1, x')] that meets at [t] the line
      through [(0, mask)] and [(1, x)]. *)
  Definition remask (x x' mask : F) : F := mask + (x - x') * t * i.

  Lemma remask_line x x' mask : remask x x' mask * (1 - t) + x' * t = mask * (1 - t) + x * t.
  Proof.
    transitivity (mask * (1 - t) + x' * t + (x - x') * t * ((1 - t) * i)); [unfold remask | rewrite inverse]; ring.
  Qed.

  (** The draws with these masks that give party [b] the share [own]. *)
  Definition draws_for (b : bool) (x y f g : F) (own : snip) : coins :=
    {| mask_f := f; mask_g := g;
       share0 := share b (ProveProduct x y {| mask_f := f; mask_g := g; share0 := own |}) |}.

  Lemma draws_for_share b x y f g own : share b (ProveProduct x y (draws_for b x y f g own)) = own.
  Proof. destruct b, own; cbn; f_equal; ring. Qed.

  (** Party [b] holds the shares [u] and [v] of the inputs, the other [x] and [y]. *)
  Definition move (b : bool) (u v x y u' v' x' y' : F) (d : coins) : coins :=
    let own := share b (ProveProduct (u + x) (v + y) d) in
    draws_for b (u' + x') (v' + y')
      (remask (u + x) (u' + x') (mask_f d)) (remask (v + y) (v' + y') (mask_g d))
      {| f0 := remask u u' (f0 own); g0 := remask v v' (g0 own); h0 := h0 own; h1 := h1 own; h2 := h2 own |}.

  Lemma move_back b u v x y u' v' x' y' d : move b u' v' x' y' u v x y (move b u v x y u' v' x' y' d) = d.
  Proof.
    destruct d as [f g []], b; unfold move, draws_for, remask; cbn; (f_equal; [| |f_equal]); ring.
  Qed.

  Lemma move_keeps_share b u v x y x' y' d :
    share b (ProveProduct (u + x') (v + y') (move b u v x y u v x' y' d)) = share b (ProveProduct (u + x) (v + y) d).
  Proof.
    unfold move. rewrite draws_for_share. destruct (share b _). unfold remask. cbn. f_equal; ring.
  Qed.

  Lemma move_keeps_own b u v x y u' v' x' y' d :
    let before := share b (ProveProduct (u + x) (v + y) d) in
    let after := share b (ProveProduct (u' + x') (v' + y') (move b u v x y u' v' x' y' d)) in
    QueryProduct u' v' after t = QueryProduct u v before t /\ h1 after = h1 before.
  Proof.
    unfold move. cbv zeta. rewrite draws_for_share. unfold QueryProduct. cbn [f0 g0 h0 h1 h2].
    now rewrite !remask_line.
  Qed.

  (** The other party's evaluations follow from [f(t)], [g(t)] and party [b]'s. *)
  Lemma other_evaluations b u v x y d :
    let shares := ProveProduct (u + x) (v + y) d in
    let own := QueryProduct u v (share b shares) t in
    let f := mask_f d * (1 - t) + (u + x) * t in
    let g := mask_g d * (1 - t) + (v + y) * t in
    QueryProduct x y (share (negb b) shares) t = {| ft := f - ft own; gt := g - gt own; ht := f * g - ht own |}.
  Proof. destruct d, b; unfold QueryProduct; cbn; f_equal; ring. Qed.

  Lemma move_keeps_other b u v x y u' v' x' y' d :
    QueryProduct x' y' (share (negb b) (ProveProduct (u' + x') (v' + y') (move b u v x y u' v' x' y' d))) t =
    QueryProduct x y (share (negb b) (ProveProduct (u + x) (v + y) d)) t.
  Proof.
    rewrite !other_evaluations, (proj1 (move_keeps_own b u v x y u' v' x' y' d)).
    cbn [move draws_for mask_f mask_g]. now rewrite !remask_line.
  Qed.

  Lemma other_h1 b x y d : h1 (share (negb b) (ProveProduct x y d)) = x * y - h1 (share b (ProveProduct x y d)).
  Proof. destruct d, b; cbn; ring. Qed.

  Definition move_both b (own other own' other' : sums) (d : coins * coins) : coins * coins :=
    (move b (c own) (c own) (c other) (c other) (c own') (c own') (c other') (c other') (fst d),
     move b (m own) (C own) (m other) (C other) (m own') (C own') (m other') (C other') (snd d)).

  Lemma move_both_back b own other own' other' d :
    move_both b own' other' own other (move_both b own other own' other' d) = d.
  Proof. destruct d. unfold move_both. cbn [fst snd]. now rewrite !move_back. Qed.

  Definition proof_of (b : bool) (s : sums) (d : coins * coins) : proof_share :=
    (share b (ProveProduct (c s) (c s) (fst d)), share b (ProveProduct (m s) (C s) (snd d))).

  Lemma move_both_keeps_openings b own other own' other' d :
    let s := total own other in
    let s' := total own' other' in
    let d' := move_both b own other own' other' d in
    valid s -> valid s' ->
    Query own (proof_of b s d) t = Query own' (proof_of b s' d') t /\
    Query other (proof_of (negb b) s d) t = Query other' (proof_of (negb b) s' d') t.
  Proof.
    unfold valid, Query, proof_of, move_both. cbn [total m c C fst snd]. rewrite !sub_zero. intros H H'.
    rewrite !move_keeps_other, !other_h1, H, H'.
    rewrite !(proj1 (move_keeps_own _ _ _ _ _ _ _ _ _ _)), !(proj2 (move_keeps_own _ _ _ _ _ _ _ _ _ _)).
    destruct (permitted t); repeat split. do 2 f_equal. ring.
  Qed.
End Point.

Lemma openings_hide s0 s1 s0' s1' t :
  permitted t = true -> valid (total s0 s1) -> valid (total s0' s1') ->
  same_distribution (openings s0 s1 t) (openings s0' s1' t).
Proof.
  intros [i Hi]%permitted_invertible H H'.
  exists (move_both t i false s0 s1 s0' s1'), (move_both t i false s0' s1' s0 s1).
  repeat split; intros d; [apply move_both_back .. |].
  destruct (move_both_keeps_openings t i Hi false s0 s1 s0' s1' d H H') as [E0 E1].
  exact (f_equal2 pair E0 E1).
Qed.

Lemma view_hides b own other other' t :
  permitted t = true -> valid (total own other) -> valid (total own other') ->
  same_distribution (view b own other t) (view b own other' t).
Proof.
  intros [i Hi]%permitted_invertible H H'.
  exists (move_both t i b own other own other'), (move_both t i b own other' own other).
  repeat split; intros d; [apply move_both_back .. |].
  assert (unfolded : forall o d, view b own o t d =
            (proof_of b (total own o) d, Query o (proof_of (negb b) (total own o) d) t)) by now destruct b.
  rewrite !unfolded. f_equal.
  - unfold proof_of, move_both. cbn [total m c C fst snd]. now rewrite !move_keeps_share.
  - now apply move_both_keeps_openings.
Qed.
