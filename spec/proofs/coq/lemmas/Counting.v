(** Rules for [at_most]. *)

From Coq Require Import Lia.
From Express Require Import Claims.
Local Open Scope Z_scope.

Lemma at_most_weaken {A} n k (P Q : A -> Prop) :
  at_most n Q -> (forall a, P a -> Q a) -> n <= k -> at_most k P.
Proof. intros HQ HP Hn l Hl Hin. specialize (HQ l Hl (fun a H => HP a (Hin a H))). lia. Qed.

Lemma at_most_nonneg {A} n (P : A -> Prop) : at_most n P -> 0 <= n.
Proof. intros H. apply (H []); [constructor | intros ? []]. Qed.

Lemma at_most_one {A} (P : A -> Prop) : (forall a b, P a -> P b -> a = b) -> at_most 1 P.
Proof.
  intros H [|a [|b l]] Hl Hin; cbn [length]; try lia.
  inversion_clear Hl as [|? ? Ha _]. destruct Ha. left. apply H; apply Hin; cbn; auto.
Qed.

Lemma at_most_two {A} (P : A -> Prop) :
  (forall x y z, P x -> P y -> P z -> x <> y -> x <> z -> y <> z -> False) -> at_most 2 P.
Proof.
  intros H [|x [|y [|z l]]] Hl Hin; cbn [length]; try lia.
  rewrite !NoDup_cons_iff in Hl. cbn in Hl.
  destruct (H x y z); try (apply Hin; cbn; auto); intros ->; tauto.
Qed.

Lemma at_most_range n : 0 <= n -> at_most n (fun z => 0 <= z < n).
Proof.
  intros Hn l Hl Hin.
  apply (NoDup_incl_length (l' := map Z.of_nat (seq 0 (Z.to_nat n)))) in Hl.
  - rewrite map_length, seq_length in Hl. lia.
  - intros z Hz%Hin. apply in_map_iff. exists (Z.to_nat z). rewrite in_seq. lia.
Qed.

Lemma filter_partition {A} (f : A -> bool) l :
  (length l = length (filter f l) + length (filter (fun a => negb (f a)) l))%nat.
Proof. induction l as [|a l IH]; cbn; [|destruct (f a); cbn]; lia. Qed.

(** [f] takes at most [n] values on [P], each at most [k] times. *)
Lemma at_most_fibres {A B} (dec : forall x y : B, {x = y} + {x <> y}) (f : A -> B)
    n k (P : A -> Prop) (Q : B -> Prop) :
  0 <= k -> at_most n Q -> (forall a, P a -> Q (f a)) ->
  (forall b, at_most k (fun a => P a /\ f a = b)) -> at_most (n * k) P.
Proof.
  intros Hk HQ Hf Hfibre.
  assert (cover : forall values l, NoDup l -> (forall a, In a l -> P a /\ In (f a) values) ->
                  Z.of_nat (length l) <= Z.of_nat (length values) * k).
  { induction values as [|b values IH]; intros l Hl Hin.
    - destruct l as [|a l]; [cbn; lia|]. destruct (Hin a) as [_ []]. now left.
    - set (hit a := if dec (f a) b then true else false).
      rewrite (filter_partition hit l). cbn [length].
      enough (Z.of_nat (length (filter hit l)) <= k /\
              Z.of_nat (length (filter (fun a => negb (hit a)) l)) <= Z.of_nat (length values) * k) by lia.
      split; [apply (Hfibre b) | apply IH]; try now apply NoDup_filter.
      all: intros a [[Ha Hb]%Hin Hhit]%filter_In; unfold hit in Hhit.
      all: destruct (dec (f a) b), Hb; try easy; congruence. }
  intros l Hl Hin. etransitivity.
  - apply (cover (nodup dec (map f l)) l Hl). intros a Ha. rewrite nodup_In. auto using in_map.
  - apply Z.mul_le_mono_nonneg_r, HQ; [assumption | apply NoDup_nodup |].
    intros b (a & <- & Ha)%nodup_In%in_map_iff. auto.
Qed.

Lemma at_most_injective {A} (f : A -> Z) n (P : A -> Prop) :
  0 <= n -> (forall a, P a -> 0 <= f a < n) ->
  (forall a b, P a -> P b -> f a = f b -> a = b) -> at_most n P.
Proof.
  intros Hn Hf Hinj. rewrite <- (Z.mul_1_r n).
  apply (at_most_fibres Z.eq_dec f n 1 P _ Z.le_0_1 (at_most_range n Hn) Hf).
  intros z. apply at_most_one. intros a b [] []. apply Hinj; congruence.
Qed.
