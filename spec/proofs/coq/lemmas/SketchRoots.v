(** The coefficient vectors at which [c * c - m * C] vanishes. *)

From Coq Require Import Lia.
From Express Require Import Claims Counting FieldLaws.
Local Open Scope F_scope.

Definition sum : list F -> F := fold_right add 0.

Lemma m_sum_up w : forall r, length r = length w -> m (sum_up w r) = sum w.
Proof. induction w as [|x w IH]; intros [|y r] [=]; cbn; [|rewrite IH]; auto. Qed.

Lemma sums_eq a b : m a = m b -> c a = c b -> C a = C b -> a = b.
Proof. destruct a, b. cbn. congruence. Qed.

(** The order of the mailboxes does not matter. *)
Lemma sum_up_middle x y w2 r2 w1 : forall r1, length r1 = length w1 ->
  sum_up (w1 ++ x :: w2) (r1 ++ y :: r2) = sum_up (x :: w1 ++ w2) (y :: r1 ++ r2).
Proof.
  induction w1 as [|a w1 IH]; intros [|b r1] H; try easy. injection H as H.
  cbn. rewrite (IH r1 H). apply sums_eq; cbn; ring.
Qed.

Lemma weight_le_length w : (weight w <= length w)%nat.
Proof. unfold weight. rewrite (filter_partition (fun x => negb (x =? 0)) w). lia. Qed.

Lemma odd_one_or_uniform s w :
  (exists x, In x w /\ x <> 0 /\ x <> s) \/ sum w = element (Z.of_nat (weight w)) * s /\ (s = 0 -> weight w = 0%nat).
Proof.
  unfold weight. induction w as [|x w [(y & Hin & Hy) | [Hsum Hzero]]].
  - right. cbn. split; [ring | reflexivity].
  - left. exists y. split; [now right | assumption].
  - cbn [sum fold_right filter]. fold (sum w). rewrite Hsum.
    destruct (equal_spec x 0) as [-> | Hx]; [|destruct (F_dec x s) as [-> | Hs]]; cbn [negb length].
    + right. split; [ring | assumption].
    + right. split; [|easy]. rewrite Nat2Z.inj_succ, <- Z.add_1_r, element_add. ring.
    + left. exists x. split; [now left | auto].
Qed.

(** If every non-zero entry were [m], then [(weight - 1) * m] would be 0. *)
Lemma odd_one w : (2 <= weight w)%nat -> (Z.of_nat (length w) <= p)%Z ->
  exists x, In x w /\ x <> 0 /\ x <> sum w.
Proof.
  intros Hweight Hlength. pose proof (weight_le_length w).
  destruct (odd_one_or_uniform (sum w) w) as [| [Hsum Hzero]]; [assumption|].
  enough (weight w = 0%nat) by lia. apply Hzero, (cancel (element (Z.of_nat (weight w) - 1))).
  - intros E%element_injective; lia.
  - rewrite element_sub. apply sub_zero in Hsum. transitivity (- 0); [rewrite <- Hsum|]; ring.
Qed.

(** As a polynomial in [r_i], the check has the leading coefficient [w_i * (w_i - m)]. *)
Lemma two_roots w : (2 <= weight w)%nat -> (Z.of_nat (length w) <= p)%Z ->
  exists i, (i < length w)%nat /\
    forall before after, length before = i -> (i + 1 + length after = length w)%nat ->
      at_most 2 (fun ri => valid (sum_up w (before ++ ri :: after))).
Proof.
  intros Hweight Hlength.
  destruct (odd_one w Hweight Hlength) as (wi & (w1 & w2 & ->)%in_split & Hzero & Hsum).
  exists (length w1). rewrite app_length. cbn [length]. split; [lia|].
  intros r1 r2 H1 H2. apply at_most_two. intros x y z. unfold valid.
  rewrite <- (m_sum_up _ (r1 ++ 0 :: r2)) in Hsum by (rewrite !app_length; cbn; lia).
  rewrite sum_up_middle in Hsum by assumption. rewrite !sum_up_middle by assumption.
  cbn [sum_up m c C] in *. set (s := sum_up _ _) in *.
  intros Hx Hy Hz Hxy Hxz Hyz.
  destruct (three_roots (wi * (wi - (wi + m s))) (2 * wi * c s) (c s * c s - (wi + m s) * C s)
              (fun r => (wi * r + c s) * (wi * r + c s) - (wi + m s) * (wi * r * r + C s)) x y z)
    as [Hleading _]; try assumption; [intros; ring|].
  now apply Hsum, sub_zero, (cancel wi).
Qed.

Lemma vector_count n : at_most (p ^ Z.of_nat n) (fun r : list F => length r = n).
Proof.
  induction n as [|n IH].
  - apply at_most_one. now intros [|] [|].
  - rewrite Nat2Z.inj_succ, Z.pow_succ_r, Z.mul_comm by lia.
    pose proof p_large. apply (at_most_fibres (list_eq_dec F_dec) (@tl F)) with (2 := IH).
    + lia.
    + now intros [|] [=].
    + intros rest. apply (at_most_injective (fun r => value (hd 0 r))); [lia | auto using value_range |].
      intros [|a ?] [|b ?] [[=] ?] [[=] ?] E%value_injective. cbn in *. congruence.
Qed.

Lemma split_at {A} (r : list A) i : (i < length r)%nat ->
  exists before x after, r = before ++ x :: after /\ length before = i.
Proof.
  destruct r as [|d r]; [easy|]. intros (before & after & E)%(nth_split _ d). eauto.
Qed.

Lemma root_count w : (2 <= weight w)%nat -> (Z.of_nat (length w) <= p)%Z ->
  at_most (2 * p ^ (Z.of_nat (length w) - 1)) (unlucky w).
Proof.
  intros Hweight Hlength. destruct (two_roots w Hweight Hlength) as (i & Hi & Hroots).
  replace (Z.of_nat (length w) - 1)%Z with (Z.of_nat (length w - 1)) by lia. rewrite Z.mul_comm.
  apply (at_most_fibres (list_eq_dec F_dec) (fun r => firstn i r ++ skipn (S i) r))
    with (2 := vector_count (length w - 1)); [lia | |].
  { intros r [Hr _]. rewrite app_length, firstn_length, skipn_length. lia. }
  intros rest. set (insert x := firstn i rest ++ x :: skipn i rest).
  assert (shape : forall r, length r = length w -> firstn i r ++ skipn (S i) r = rest ->
            r = insert (nth i r 0) /\ (length rest + 1 = length w)%nat).
  { intros r Hr E. destruct (split_at r i) as (before & x & after & -> & <-); [lia|].
    unfold insert. rewrite <- E, nth_middle.
    rewrite (firstn_app _ before (x :: after)), (skipn_app _ before (x :: after)).
    rewrite Nat.sub_diag, firstn_all, (skipn_all2 before), Nat.sub_succ_l, Nat.sub_diag by lia.
    cbn [firstn skipn app]. rewrite app_nil_r, firstn_app, skipn_app, Nat.sub_diag, firstn_all, skipn_all.
    cbn [firstn skipn app]. rewrite app_nil_r, app_length in *. cbn [length] in Hr. split; [reflexivity | lia]. }
  apply (at_most_fibres F_dec (fun r => nth i r 0) 2 1 _
           (fun x => (length rest + 1 = length w)%nat /\ valid (sum_up w (insert x)))).
  - lia.
  - intros [|x l] Hl Hin; [cbn; lia|]. destruct (Hin x (or_introl eq_refl)) as [Hrest _].
    apply (Hroots (firstn i rest) (skipn i rest)); rewrite ?firstn_length, ?skipn_length; try lia; [assumption|].
    intros y Hy. now apply Hin.
  - intros r [[Hr Hvalid] E]. now destruct (shape r Hr E) as [<- ?].
  - intros x. apply at_most_one. intros a b [[[Ha _] Ea] Xa] [[[Hb _] Eb] Xb].
    destruct (shape a Ha Ea) as [-> _], (shape b Hb Eb) as [-> _]. congruence.
Qed.
