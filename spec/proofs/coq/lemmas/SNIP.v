(** The SNIPs are complete and sound. *)

From Express Require Import Claims Counting FieldLaws.
Local Open Scope F_scope.

Definition combined (a b : snip) : snip :=
  {| f0 := f0 a + f0 b; g0 := g0 a + g0 b; h0 := h0 a + h0 b; h1 := h1 a + h1 b; h2 := h2 a + h2 b |}.

(** [f(t) * g(t) - h(t)], for a SNIP and its inputs in the clear. *)
Definition defect (x y : F) (s : snip) (t : F) : F :=
  let e := QueryProduct x y s t in ft e * gt e - ht e.

Lemma product_holds_defect x0 y0 a x1 y1 b t :
  product_holds (QueryProduct x0 y0 a t) (QueryProduct x1 y1 b t) = true <->
  defect (x0 + x1) (y0 + y1) (combined a b) t = 0.
Proof.
  unfold product_holds, defect. rewrite equal_true, <- sub_zero. cbn.
  split; intros <-; ring.
Qed.

Lemma accepts_iff s0 s1 (proof : proof_share * proof_share) t :
  let s := total s0 s1 in
  let one := combined (fst (fst proof)) (fst (snd proof)) in
  let two := combined (snd (fst proof)) (snd (snd proof)) in
  accepts s0 s1 proof t <->
  permitted t = true /\ defect (c s) (c s) one t = 0 /\ defect (m s) (C s) two t = 0 /\ h1 one - h1 two = 0.
Proof.
  unfold accepts, Query, Verify. cbn [total m c C combined h1]. rewrite <- !product_holds_defect.
  destruct (permitted t); [|split; [intros (? & ? & [=] & _) | easy]]. split.
  - intros (a & b & [= <-] & [= <-] & [[H1 H2]%andb_prop Hout%equal_true]%andb_prop).
    repeat split; try assumption. rewrite <- Hout. cbn. ring.
  - intros (_ & H1 & H2 & Hout). do 2 eexists. repeat split. cbn [first second out].
    rewrite H1, H2. apply equal_true. rewrite <- Hout. cbn. ring.
Qed.

Lemma honest_defect x y drawn t :
  defect x y (combined (fst (ProveProduct x y drawn)) (snd (ProveProduct x y drawn))) t = 0.
Proof. destruct drawn. unfold defect. cbn. ring. Qed.

Lemma snip_complete s0 s1 drawn t :
  valid (total s0 s1) -> permitted t = true -> accepts s0 s1 (ProveWith (total s0 s1) drawn) t.
Proof.
  intros Hvalid Ht. apply accepts_iff. repeat split; [assumption | apply honest_defect .. |].
  rewrite <- Hvalid. destruct drawn as [[] []]. cbn. ring.
Qed.

Lemma Prove_draws totals source proof : Prove totals source = Ok proof -> exists drawn, proof = ProveWith totals drawn.
Proof.
  unfold Prove. do 2 (destruct (draw_coins _) as [[? ?]|]; [|easy]).
  intros H. eexists. injection H as <-. reflexivity.
Qed.

(** The defect is a quadratic in [t], whose value at 1 is [x * y - h1]. *)
Lemma defect_roots x y s t u v :
  defect x y s t = 0 -> defect x y s u = 0 -> defect x y s v = 0 ->
  t <> u -> t <> v -> u <> v -> x * y = h1 s.
Proof.
  intros Ht Hu Hv Htu Htv Huv. set (q := defect x y s) in *.
  set (a := (q 0 - 2 * q 1 + q 2) * half).
  destruct (three_roots a (q 1 - q 0 - a) (q 0) q t u v) as (Ha & Hb & Hc); try assumption.
  { intros r. unfold a, q, defect. cbn. ring. }
  apply sub_zero. transitivity (a + (q 1 - q 0 - a) + q 0).
  - unfold q, defect. cbn. ring.
  - rewrite Hb, Ha, Hc. ring.
Qed.

Lemma three_accepts s0 s1 proof t u v :
  accepts s0 s1 proof t -> accepts s0 s1 proof u -> accepts s0 s1 proof v ->
  t <> u -> t <> v -> u <> v ->
  let s := total s0 s1 in
  valid s /\ c s * c s = claimed_square proof.
Proof.
  intros (_ & T1 & T2 & Hout)%accepts_iff (_ & U1 & U2 & _)%accepts_iff (_ & V1 & V2 & _)%accepts_iff Htu Htv Huv s.
  unfold valid, s. now rewrite (defect_roots _ _ _ t u v T1), (defect_roots _ _ _ t u v T2).
Qed.

Lemma snip_sound s0 s1 proof : ~ valid (total s0 s1) -> at_most 2 (accepts s0 s1 proof).
Proof.
  intros Hfalse. apply at_most_two. intros t u v Ht Hu Hv ? ? ?.
  now apply Hfalse, (three_accepts s0 s1 proof t u v).
Qed.

Lemma snip_binds proof :
  let fits x := x * x = claimed_square proof in
  at_most 2 fits /\ forall s0 s1, ~ fits (c (total s0 s1)) -> at_most 2 (accepts s0 s1 proof).
Proof.
  set (h := claimed_square proof). split.
  - apply at_most_two. intros x y z Hx%sub_zero Hy%sub_zero Hz%sub_zero ? ? ?.
    destruct (three_roots 1 0 (- h) (fun x => x * x - h) x y z) as [[]%one_nonzero _]; try assumption.
    intros. ring.
  - intros s0 s1 Hfalse. apply at_most_two. intros t u v Ht Hu Hv ? ? ?.
    now apply Hfalse, (three_accepts s0 s1 proof t u v).
Qed.
